#compdef siterun
# zsh completion for siterun. Printed by "siterun completion zsh".

# __siterun_command COMMAND sets subcommands and flags. __siterun_slot 'COMMAND FLAG' or
# 'COMMAND POSITION' sets kind and choices. Each fails for a name that it does not know.
# @TABLES@

# Only root can list the policies. Anyone can list the sites' work directories.
__siterun_sites() {
  local -a names=(/var/lib/siterun/work/*(N:t)) expl
  [[ -r /etc/siterun/sites ]] && names=(/etc/siterun/sites/*.yaml(N:t:r))
  _wanted sites expl site compadd -- ${names:#*[^a-z0-9.-]*}
}

_siterun() {
  local -a subcommands flags choices kind expl
  local command=siterun position=1 slot='' word
  for word in "${(@)words[2,CURRENT-1]}"; do
    if [[ -n $slot ]]; then slot=
    elif [[ $word == -- ]]; then return 1
    elif __siterun_slot "$command $word" && [[ $word != [0-9]* ]]; then slot="$command $word"
    elif __siterun_command "$command $word"; then command+=" $word"
    elif [[ $word != -* ]]; then position=$((position + 1))
    fi
    # These stand in the place of the site.
    case $word in --all | --sites | --sites=*) position=$((position + 1)) ;; esac
  done

  __siterun_command "$command"
  if [[ -z $slot && $PREFIX == --*=* ]]; then
    slot="$command ${PREFIX%%=*}"
    compset -P 1 '*='
  fi
  if [[ -n $slot ]]; then __siterun_slot "$slot" || return 1
  elif (($#subcommands)) && [[ $PREFIX != -* ]]; then kind=(subcommand)
  elif [[ $PREFIX == -* ]] || ! __siterun_slot "$command $position"; then kind=(flag)
  fi

  case $kind[1] in
    subcommand) _describe -t commands command subcommands ;;
    flag) _describe -t flags flag flags ;;
    choice) _wanted values expl value compadd -a choices ;;
    file) _files ;;
    directory) _files -/ ;;
    user) _users ;;
    group) _groups ;;
    site) __siterun_sites ;;
    sites) compset -P '*,'; __siterun_sites ;;
    *) return 1 ;;
  esac
}

# This file is either found in fpath or sourced.
if [[ $funcstack[1] == _siterun && $zsh_eval_context[-1] != file ]]; then
  _siterun "$@"
else
  compdef _siterun siterun
fi
