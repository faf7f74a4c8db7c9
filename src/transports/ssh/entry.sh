#!/bin/bash -p
# The server's end of "siterun --ssh". It runs as the account that logged in, with no rights of its own.
#
#   ssh-entry SITE...      as a key's forced command: these sites and no other
#   ssh-entry --any-site   what the CLI asks an ordinary account for: any site that sudo allows
#
# It never looks at the command that the client asked for. It says who it is, reads a site's name
# from standard input, and hands the connection to that site's helper.
PATH=/usr/sbin:/usr/bin:/sbin:/bin
export LC_ALL=C
helper=/usr/local/libexec/siterun/helper
cd / || exit 78

# refuse STATUS CODE MESSAGE: answers as the helper itself would.
refuse() {
  printf '{"event":"result","version":1,"id":null,"site":"%s","status":"refused","steps":[],' "$site"
  printf '"error":{"code":"%s","message":"%s"}}\n' "$2" "$3"
  exit "$1"
}

is_allowed() {
  [[ $# == 1 && $1 == --any-site ]] && return
  for listed; do [[ $listed == "$site" ]] && return; done
  return 1
}

host=$(uname -n)
user=$(id -un)
no_new_privileges=false
grep -q '^NoNewPrivs:.1' /proc/self/status && no_new_privileges=true
# On a line of its own, whatever the login shell has printed.
printf '\n{"event":"ready","protocol":1,"release":"@VERSION@","host":"%s","user":"%s","noNewPrivileges":%s}\n' \
  "${host//[^A-Za-z0-9_.-]/_}" "${user//[^A-Za-z0-9_.@-]/_}" $no_new_privileges

if ! IFS= read -r -t 20 -n 64 site || [[ ! $site =~ ^[a-z0-9][a-z0-9.-]{0,62}$ ]]; then
  site=
  refuse 64 USAGE 'This login only takes jobs. Use it as: siterun COMMAND SITE --ssh HOST'
fi
is_allowed "$@" ||
  refuse 77 CALLER_NOT_ALLOWED "This ssh key may not reach $site. Use another, or add $site to its command in authorized_keys on the server."

((EUID == 0)) && exec $helper run "$site"
exec sudo -n $helper run "$site"
