# Sourced by the scripts that start Node as root.

# roots_own PROGRAM: prints its real path, if root alone can change it and every directory above it.
# The host's Node is not siterun's to guard, so this is asked each time.
roots_own() {
  local real path paths=() weak
  real=$(readlink -e "$1") || return
  path=$real
  while [[ $path ]]; do
    paths+=("$path")
    path=${path%/*}
  done
  weak=$(find "${paths[@]}" -maxdepth 0 \( ! -uid 0 -o -perm /022 \)) && [[ -z $weak ]] && echo "$real"
}

# run_in_own_session PROGRAM ARGUMENT...: ends with the program's status.
# sudo relays its caller's signals to its child, and SIGUSR1 makes Node open a debugger. So sudo's
# child is this shell. Node runs in a session of its own, and hears only a request to stop and,
# for "siterun exec", that the window has a new size.
run_in_own_session() {
  local child='' must_stop=''
  trap '' USR1 TSTP TTIN TTOU
  trap 'must_stop=yes; [[ -z $child ]] || kill -TERM "$child" 2>/dev/null' TERM INT HUP QUIT USR2 ALRM
  trap '[[ -z $child ]] || kill -WINCH "$child" 2>/dev/null' WINCH

  setsid "$@" <&0 &
  child=$!
  [[ -z $must_stop ]] || kill -TERM "$child"

  # A signal ends a wait early.
  while kill -0 "$child" 2>/dev/null; do wait "$child" 2>/dev/null; done
  wait "$child" 2>/dev/null
  exit
}
