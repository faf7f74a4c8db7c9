/**
 * A script for the owner. Its arguments are the policy's knownHostsFile or nothing, and then ssh's.
 * It exits with 0 if a host with an ordinary name has a key in the owner's first file or the host's
 * first file. So it never says yes where the full check in host-keys.ts would say no.
 */
export const PLAINLY_KNOWN = `
policy_file=$1; shift
settings=$(ssh -G "$@") || exit

set -f; IFS='
'
for line in $settings; do
  value=\${line#* }
  case $line in
    'hostname '*) host=$value ;;
    'port '*) port=$value ;;
    'hostkeyalias '*) exit 1 ;;
    'userknownhostsfile '*) user_file=\${value%% *} ;;
    'globalknownhostsfile '*) global_file=\${value%% *} ;;
  esac
done
case $host in '' | [.-]* | *[!A-Za-z0-9.-]*) exit 1 ;; esac
case $user_file in '~/'*) user_file=$HOME\${user_file#?} ;; esac
[ "$port" = 22 ] || host="[$host]:$port"

for file in "\${policy_file:-$user_file}" "$global_file"; do
  case $file in /*) [ -f "$file" ] || continue ;; *) continue ;; esac
  case $(ssh-keygen -F "$host" -f "$file") in '' | *@revoked*) ;; *) exit 0 ;; esac
done
exit 1`;
