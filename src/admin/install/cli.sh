#!/bin/bash -p
# Written by siterun, and replaced by the next "siterun install".
PATH=${PATH:+$PATH:}/usr/bin:/bin
unset NODE_OPTIONS NODE_EXTRA_CA_CERTS SITERUN_HELPER
# Only the CLI gets these, at the end.
export -n SITERUN_KEY_PASSPHRASE SITERUN_SSH_PASSPHRASE
libexec=/usr/local/libexec/siterun

# Where a .deb or an .rpm is installed, "install" copies from that.
if [[ $1 == install && -e /usr/lib/siterun/dist/package-format ]]; then exec /usr/lib/siterun/bin/siterun "$@"; fi

# Root falls back on the distribution's Node, so that "install" and "doctor" can mend an unfit one.
node=$libexec/node
if ((EUID == 0)); then
  source $libexec/parent.sh || exit 78
  roots_own $node >/dev/null || node=$(roots_own /usr/bin/node)
fi
if [[ ! -x $node ]]; then
  echo "siterun: $libexec/node leads to no Node that root alone can change. Install the package nodejs." >&2
  echo 'If Node is in another place, then run from the siterun package: sudo bin/siterun install --node PATH' >&2
  exit 78
fi

is_job_through_sudo() {
  case $1 in deploy | rollback | backup | restore | run | status | fix | check | drush | command) ;; *) return 1 ;; esac
  [[ $2 == [a-z0-9]* && $2 != *[!a-z0-9.-]* ]] || return
  for word; do
    case $word in -h | --help | -V | --version | --mailbox* | --ssh* | --sites* | --all) return 1 ;; esac
  done
}

# The helper takes as long to start as the CLI, so the two start side by side. It does nothing until
# it is sent a signed job, and it ends if the CLI does first. See src/transports/sudo/helper-process.ts.
# The CLI is left with no child, not even a dead one: Jenkins waits 5 s for those before it signals the CLI.
start_helper() {
  local sudo=(sudo -n) pid
  if ((EUID == 0)); then sudo=(); elif ! command -v sudo >/dev/null; then return; fi
  # The two ends of a pipe for its output, then a pipe to its input.
  exec {from}< <(:) && exec {back}>"/proc/self/fd/$from" || return
  wait $!
  exec {to}> >(become_helper "${sudo[@]}" $libexec/helper run "$1" <&0 >&$back 2>&1 {back}>&- {from}<&- &)
  wait $!
  exec {back}>&-
  read -r pid <&$from && export SITERUN_HELPER="$1 $pid $to $from"
}

# Its first line of output is its process id.
become_helper() {
  echo $BASHPID
  cd / && LC_ALL=C exec setsid "$@"
}

if is_job_through_sudo "$@" && command -v setsid >/dev/null; then start_helper "$2"; fi

export SITERUN_KEY_PASSPHRASE SITERUN_SSH_PASSPHRASE
cli=("$node" --max-semi-space-size=4 "$libexec/start.cjs" cli.cjs "$@")
if ((EUID == 0)) && [[ $SUDO_USER ]]; then run_in_own_session "${cli[@]}"; fi
exec "${cli[@]}"
