# bash completion for siterun. Printed by "siterun completion bash".

# __siterun_command COMMAND sets subcommands and flags. __siterun_slot 'COMMAND FLAG' or
# 'COMMAND POSITION' sets kind and choices. Each fails for a name that it does not know.
# @TABLES@

# Only root can list the policies. Anyone can list the sites' work directories.
__siterun_sites() {
  local folder=/etc/siterun/sites suffix=.yaml name
  [[ -r $folder ]] || folder=/var/lib/siterun/work suffix=
  while IFS= read -r name; do
    name=${name##*/}
    [[ $name == *"$suffix" && $name =~ ^[a-z0-9][a-z0-9.-]*$ ]] && echo "${name%"$suffix"}"
  done < <(compgen -f -- "$folder/")
}

# Sets words to the line up to the cursor. bash splits user@host:22 and --flag=value; this joins them.
__siterun_words() {
  local rest=${COMP_LINE:0:COMP_POINT} index word
  words=()
  for ((index = 0; index <= COMP_CWORD; index++)); do
    if ((index == 0)) || [[ $rest == [[:space:]]* ]]; then words+=(''); fi
    rest=${rest#"${rest%%[![:space:]]*}"}
    word=${COMP_WORDS[index]-}
    words[-1]+=${rest:0:${#word}}
    rest=${rest:${#word}}
  done
}

_siterun() {
  local words subcommands flags choices=() kind='' word
  local command=siterun position=1 slot='' prefix=''
  COMPREPLY=()
  __siterun_words
  local current=${words[-1]}
  for word in "${words[@]:1:${#words[@]}-2}"; do
    if [[ $slot ]]; then slot=
    elif [[ $word == -- ]]; then return
    elif __siterun_slot "$command $word" && [[ $word != [0-9]* ]]; then slot="$command $word"
    elif __siterun_command "$command $word"; then command+=" $word"
    elif [[ $word != -* ]]; then position=$((position + 1))
    fi
    # These stand in the place of the site.
    case $word in --all | --sites | --sites=*) position=$((position + 1)) ;; esac
  done

  __siterun_command "$command"
  if [[ ! $slot && $current == --*=* ]]; then slot="$command ${current%%=*}" current=${current#*=}; fi
  if [[ $slot ]]; then __siterun_slot "$slot" || return 0
  elif ((${#subcommands[@]})) && [[ $current != -* ]]; then kind=choice choices=("${subcommands[@]}")
  elif [[ $current == -* ]] || ! __siterun_slot "$command $position"; then kind=choice choices=("${flags[@]}")
  fi

  case $kind in
    choice) ;;
    file) compopt -o default; return ;;
    directory) compopt -o dirnames; return ;;
    user) mapfile -t choices < <(compgen -u) ;;
    group) mapfile -t choices < <(compgen -g) ;;
    site) mapfile -t choices < <(__siterun_sites) ;;
    sites) mapfile -t choices < <(__siterun_sites); prefix=${current%"${current##*,}"} ;;
    *) return ;;
  esac
  for word in "${choices[@]}"; do
    [[ $prefix$word == "$current"* ]] || continue
    printf -v word %q "$word"
    COMPREPLY+=("$prefix$word")
  done
}

complete -F _siterun siterun
