# Sourced by the scripts that start Node as root.
#
# sudo relays its caller's signals to its child, and SIGUSR1 makes Node open a debugger. So sudo's
# child is this shell. Node runs in a session of its own, and hears only a request to stop.

# run_in_own_session PROGRAM ARGUMENT...: ends with the program's status.
run_in_own_session() {
  local child='' must_stop=''
  trap '' USR1 TSTP TTIN TTOU
  trap 'must_stop=yes; [[ -z $child ]] || kill -TERM "$child" 2>/dev/null' TERM INT HUP QUIT USR2 ALRM

  setsid "$@" <&0 &
  child=$!
  [[ -z $must_stop ]] || kill -TERM "$child"

  # A signal ends a wait early.
  while kill -0 "$child" 2>/dev/null; do wait "$child" 2>/dev/null; done
  wait "$child" 2>/dev/null
  exit
}
