#!/bin/bash -p
# The one program that sudoers allows: siterun's helper. sudo hands it the caller's environment,
# resource limits and signals, and this script keeps all three from Node.
PATH=/usr/sbin:/usr/bin:/sbin:/bin
libexec=/usr/local/libexec/siterun
cd / || exit 78

# No limit may cut a record short.
ulimit -f unlimited || exit 78
for limit in t d v; do ulimit "-$limit" unlimited 2>/dev/null; done
ulimit -c 0

# refuse CODE MESSAGE: answers as the helper itself would.
refuse() {
  printf '{"event":"result","version":1,"id":null,"site":"%s","status":"refused","steps":[],' "$site"
  printf '"error":{"code":"%s","message":"%s"}}\n' "$1" "$2"
  exit 78
}
site=${2//[^a-z0-9.-]/}

source $libexec/parent.sh || exit 78
[[ -e $libexec/node ]] ||
  refuse NOT_INSTALLED "$libexec/node leads to no Node. Install the package nodejs, then run: sudo siterun install"
if ! node=$(roots_own $libexec/node); then
  # Under sudo's noexec no program starts, which is no fault of Node's.
  /bin/true || exit
  refuse FILE_UNTRUSTED "Someone other than root can change the Node behind $libexec/node. Install the package nodejs, then run: sudo siterun install --node /usr/bin/node"
fi

# The first shell empties the environment, the second sets three variables, and each becomes the next.
# "env -i" will not do: Rust's can stay on as Node's parent, where it would swallow a request to stop.
run_in_own_session /bin/bash --norc -p -c 'exec -c "$@"' bash \
  /bin/sh -c 'export "$1" "$2" "$3"; shift 3; exec "$@"' sh \
  SUDO_UID="${SUDO_UID-}" SUDO_USER="${SUDO_USER-}" SUDO_COMMAND="${SUDO_COMMAND-}" \
  "$node" --max-semi-space-size=4 $libexec/start.cjs helper.cjs "$@"
