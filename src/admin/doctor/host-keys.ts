import { dirname } from 'node:path';
import { findUser } from '../../system/accounts.ts';
import { isMissing } from '../../system/tenant-tree.ts';
import { asRoot, asUser, shellLine } from '../command-line.ts';
import { rootCanMake } from '../files.ts';
import { runAs } from '../run-as.ts';
import type { Finding, Host, Site } from './finding.ts';
import { PLAINLY_KNOWN } from './plainly-known.ts';
import { isInstalled } from './programs.ts';
import { screen } from './screening.ts';
import { sshTargetsOf, type SshTarget } from './ssh-targets.ts';

const GLOBAL_FILE = '/etc/ssh/ssh_known_hosts';
const CAN_WRITE = 'path=$1; until [ -e "$path" ]; do path=$(dirname "$path"); done; [ -w "$path" ]';

/** What the owner's ssh makes of an address. */
interface Route {
  host: string;
  port: string;
  /** The name that known_hosts must have. */
  entry: string;
  files: string[];
  /** Whether ssh-keyscan would reach the same host, and write the same name. */
  direct: boolean;
}

/** Asks as the owner, whose ssh configuration decides. It connects to nothing. */
export async function* checkHostKeys({ sites, skip }: Host): AsyncGenerator<Finding> {
  if (!isInstalled('ssh')) return;
  const connections = sites.flatMap((site) =>
    sshTargetsOf(site.policy).map((target) => ({ site, target })),
  );
  const known = await screen(connections, ({ site, target }) => {
    const { owner, ssh } = site.policy;
    const args = [ssh.knownHostsFile ?? '', ...sshArguments(target, site)];
    return { user: owner, command: ['sh', '-c', PLAINLY_KNOWN, 'sh', ...args] };
  });
  for (const { site, target } of connections.filter((one) => !known.has(one))) {
    const { owner } = site.policy;
    const route = await routeTo(target, site);
    if (!route) {
      skip(`the host key of ${target.destination}, since "ssh -G" fails for ${owner}`);
      continue;
    }
    if (await isKnown(route, owner)) continue;
    yield {
      id: 'host-key-unknown',
      severity: 'error',
      sites: [site.name],
      message: `${owner} knows no ssh key of ${route.entry}, and a job accepts no new one. Compare the fingerprints that the fix prints with those that the host's operator gives.`,
      cure: await learn(route, target, site),
    };
  }
}

function sshArguments({ destination, port }: SshTarget, { policy }: Site): string[] {
  const file = policy.ssh.knownHostsFile;
  return [
    ...(file ? ['-o', `UserKnownHostsFile="${file}"`] : []),
    ...(port ? ['-p', String(port)] : []),
    '--',
    destination,
  ];
}

async function routeTo(target: SshTarget, site: Site): Promise<Route | undefined> {
  const { owner, ssh } = site.policy;
  const { status, stdout } = await runAs(owner, ['ssh', '-G', ...sshArguments(target, site)]);
  const setting = (name: string): string | undefined =>
    new RegExp(`^${name} (.*)$`, 'm').exec(stdout)?.[1];
  const [host = '', port = '', alias] = ['hostname', 'port', 'hostkeyalias'].map(setting);
  if (status !== 0 || !/^[\w:][\w.:%-]* \d+ \w[\w.-]*$/.test(`${host} ${port} ${alias ?? 'none'}`))
    return undefined;
  const filesIn = (name: string): string[] =>
    (setting(name) ?? '')
      .split(' ', 4)
      .map((path) => path.replace(/^~/, () => findUser(owner)?.home ?? ''))
      .filter((path) => path.startsWith('/'));
  return {
    host,
    port,
    entry: alias ?? (port === '22' ? host : `[${host}]:${port}`),
    files: [
      ...(ssh.knownHostsFile ? [ssh.knownHostsFile] : filesIn('userknownhostsfile')),
      ...filesIn('globalknownhostsfile'),
    ],
    direct: !alias && !setting('proxyjump') && !setting('proxycommand'),
  };
}

async function isKnown({ entry, files }: Route, owner: string): Promise<boolean> {
  // One process, so that several FIFOs cannot each use up a timeout.
  const script =
    'entry=$1; shift; for file; do [ -f "$file" ] && ssh-keygen -F "$entry" -f "$file"; done';
  const { stdout } = await runAs(owner, ['sh', '-c', script, 'sh', entry, ...files]);
  return /^(?!#|@revoked)\S/m.test(stdout);
}

async function learn(route: Route, target: SshTarget, site: Site): Promise<string[]> {
  const { owner, ssh } = site.policy;
  if (!route.direct) {
    const options = [
      '-o',
      'StrictHostKeyChecking=ask',
      ...(ssh.identityFile ? ['-i', ssh.identityFile] : []),
    ];
    // The owner chooses the proxy program, so it gets a terminal of its own rather than root's.
    const login = ['ssh', ...options, ...sshArguments(target, site), 'true'];
    return [asRoot('runuser', '--pty', '-u', owner, '--', ...login)];
  }
  const scan = shellLine(
    'ssh-keyscan',
    ...(route.port === '22' ? [] : ['-p', route.port]),
    route.host,
  );
  const steps = (as: (...words: string[]) => string, file: string): string[] => [
    `${scan} | ${as('tee', '-a', file)}`,
    as('ssh-keygen', '-l', '-F', route.entry, '-f', file),
  ];
  const own = ssh.knownHostsFile ?? `${String(findUser(owner)?.home)}/.ssh/known_hosts`;
  const asOwner = (...words: string[]): string => asUser(owner, ...words);
  if (
    route.files.includes(own) &&
    (await runAs(owner, ['sh', '-c', CAN_WRITE, 'sh', own])).status === 0
  ) {
    return [asOwner('mkdir', '-p', '-m', '700', dirname(own)), ...steps(asOwner, own)];
  }
  // Root writes only to a file that the policy names in a folder of its own, or to the host's.
  const file = ssh.knownHostsFile && rootCanMake(own) ? own : GLOBAL_FILE;
  const folder = isMissing(dirname(file)) ? [asRoot('install', '-d', dirname(file))] : [];
  return [...folder, ...steps(asRoot, file), asRoot('chmod', 'a+r', file)];
}
