// What happens between the switch to the owner and the program. All of it runs as the owner.
import type { Policy } from '../../policy/policy.schema.ts';
import { homeIn, PASSWORD_FILES, sshFilesOf, variablesOf } from '../../policy/variables.ts';
import { findUser } from '../../system/accounts.ts';
import { workFolder } from '../../system/paths.ts';

/** Rust's "env -i" can stay on as the program's parent, and Ctrl-C would then end the session. */
const WITH_NO_VARIABLES = ['bash', '--norc', '-p', '-c', 'exec -c "$@"', 'bash'];

/** It does for one program what src/worker/context.ts does for a job. */
const SCRIPT = `site=$1 root=$2 layout=$3 gid=$4 home=$5 tmp=$6 php=$7 real_home=$8
shift 8
export PATH=/usr/bin:/bin

refuse() {
  echo "siterun: $1 Run: sudo siterun apply $site" >&2
  exit 78
}

umask 077
mkdir -p "$home" "$tmp/bin" || refuse "Cannot use the site's work folder."
[ -z "$php" ] || ln -s "$php" "$tmp/bin/php" || refuse "Cannot use the site's work folder."
for name in ${PASSWORD_FILES.join(' ')}; do
  if [ -f "$real_home/$name" ] && [ ! -e "$home/$name" ]; then
    ln -sf "$real_home/$name" "$home/$name"
  fi
done

cd -P "$root" || refuse "The owner cannot enter $root."
if [ -g . ] && [ "$(stat -c %g .)" = "$gid" ]; then umask 027; else umask 022; fi
if [ "$layout" != in-place ] && [ -e current ]; then
  cd -P current || refuse "The owner cannot enter $root/current."
fi
unset OLDPWD
export PWD

eval "$(cat <&3)"
exec "$@" 3<&-`;

export interface PreparedCommand {
  command: string[];
  /**
   * For descriptor 3. As arguments anyone could read them, and as variables they would bear on
   * what runs as root.
   */
  variables: string;
}

interface Setting {
  site: string;
  id: string;
  policy: Policy;
  /** The group of the site's files. */
  gid: number;
  tmp: string;
}

export function preparedCommand(command: string[], setting: Setting): PreparedCommand {
  const { site, id, policy, gid, tmp } = setting;
  const { owner, root, layout, php = '' } = policy;
  const home = homeIn(workFolder(site));
  const realHome = findUser(owner)?.home ?? '';
  const facts = [site, root, layout, String(gid), home, tmp, php, realHome];

  const variables = variablesOf(policy, { site, id }, { home, tmp });
  if (process.stdout.isTTY && process.env.TERM) variables.TERM ??= process.env.TERM;
  return {
    command: [...WITH_NO_VARIABLES, 'sh', '-c', SCRIPT, 'siterun', ...facts, ...command],
    variables: [
      ...Object.entries(sshFilesOf(policy, tmp, realHome)).map(([path, text]) =>
        toFile(`${tmp}/${path}`, text),
      ),
      ...Object.entries(variables).map(toExport),
    ].join('\n'),
  };
}

const quoted = (text: string): string => `'${text.replaceAll("'", "'\\''")}'`;

/** The policy's schema allows only plain names. */
const toExport = ([name, value]: [string, string]): string => `export ${name}=${quoted(value)}`;

const toFile = (path: string, text: string): string =>
  `printf %s ${quoted(text)} >${quoted(path)}; chmod 700 ${quoted(path)}`;
