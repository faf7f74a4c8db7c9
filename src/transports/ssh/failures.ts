// Puts a name and a remedy to each way in which a connection fails.
import { SiterunError } from '../../protocol/errors.ts';
import { oneLine } from '../../protocol/plain-text.ts';
import { shellWord } from '../../protocol/shell.ts';
import type { TransportOptions } from '../transport.ts';
import { HAS_ONLY_A_HELPER, NOT_FOUND } from './command.ts';
import type { Ending } from './connection.ts';
import { parseDestination, withoutBrackets } from './destination.ts';

/** The status with which ssh reports a failure of its own. */
const SSH_FAILED = 255;
const UPGRADE = 'Upgrade its package, then run there: sudo siterun install';

/** How the caller tried to log in. */
export interface Attempt {
  address: string;
  knownHosts?: string;
  hasPassphrase: boolean;
}

/** For a connection that ended before the server's greeting. No job has been sent. */
export function failureToStart(attempt: Attempt, ending: Ending, noise: string): SiterunError {
  const { address } = attempt;
  const { isInstalled, status, said } = ending;
  if (!isInstalled) {
    const remedy = "Install OpenSSH's client, as with: apt install openssh-client";
    return new SiterunError('SSH_FAILED', 'There is no ssh in PATH on this machine.', remedy);
  }
  if (status === SSH_FAILED) return failureToLogIn(attempt, said);
  if (status === HAS_ONLY_A_HELPER) {
    const cause = `The siterun on ${address} is too old to take jobs over ssh.`;
    return new SiterunError('SERVER_TOO_OLD', cause, UPGRADE);
  }
  if (status === NOT_FOUND) {
    // A forced command that is missing cannot tell the two apart.
    const or = said.includes('ssh-entry') ? ', or is too old to take jobs over ssh' : '';
    const remedy = 'Install its package, then run there: sudo siterun install';
    return new SiterunError('NOT_INSTALLED', `siterun is not on ${address}${or}.`, remedy);
  }
  const words = lastWords(`${noise}\n${said}`) || `status ${String(status)}`;
  const cause = `The login to ${address} worked, but siterun did not start there (${words}).`;
  const remedy =
    "The account needs a real shell, a password that has not expired, and no forced command but siterun's.";
  return new SiterunError('SSH_FAILED', cause, remedy);
}

function failureToLogIn(attempt: Attempt, said: string): SiterunError {
  const { address, knownHosts = '~/.ssh/known_hosts' } = attempt;
  if (/HOST IDENTIFICATION HAS CHANGED|REVOKED HOST KEY/.test(said)) {
    const shown = /SHA256:[\w+/]+/.exec(said)?.[0] ?? 'another';
    const cause = `The host key of ${address} has changed or is revoked: it shows ${shown}. Someone may be posing as the server.`;
    const remedy = `Ask its administrator, and only then replace its line in ${knownHosts}.`;
    return new SiterunError('SSH_HOST_KEY_CHANGED', cause, remedy);
  }
  if (said.includes('Host key verification failed')) {
    const { host, port = '22' } = parseDestination(address);
    const name = port === '22' ? withoutBrackets(host) : `[${withoutBrackets(host)}]:${port}`;
    const remedy = `Add a line to ${knownHosts}: ${name}, a space, and the server's /etc/ssh/ssh_host_ed25519_key.pub.`;
    const cause = `The host key of ${address} is not known.`;
    return new SiterunError('SSH_HOST_KEY_UNKNOWN', cause, remedy);
  }
  if (/Permission denied \(|Too many authentication failures/.test(said)) {
    const cause = `${address} refused the login (${lastWords(said)}).`;
    return new SiterunError('SSH_LOGIN_REFUSED', cause, loginRemedy(attempt, said));
  }
  const cause = `ssh could not log in to ${address} (${lastWords(said) || 'it gave no reason'}).`;
  const remedy = said.includes('kex_exchange_identification')
    ? 'Wait, and try again. sshd hangs up after failed logins (PerSourcePenalties), and on too many at once (MaxStartups).'
    : 'Check the address, that sshd runs there, and that the account has not expired.';
  return new SiterunError('SSH_FAILED', cause, remedy);
}

function loginRemedy({ hasPassphrase }: Attempt, said: string): string {
  if (said.includes('UNPROTECTED PRIVATE KEY'))
    return 'ssh uses no identity that others can read. Give it mode 600.';
  if (/^Load key /m.test(said) && !said.includes('passphrase'))
    return 'ssh cannot read the identity. Give a whole private key, with a line break at its end.';
  const passphrase = hasPassphrase
    ? 'Check SITERUN_SSH_PASSPHRASE too.'
    : 'An identity with a passphrase needs ssh-agent or SITERUN_SSH_PASSPHRASE.';
  return `Check the user, and that its authorized_keys has this identity. ${passphrase}`;
}

export function silentServer(address: string, seconds: number): SiterunError {
  const cause = `siterun did not answer on ${address} within ${seconds} s.`;
  const remedy = "See that nothing in the account's shell start-up files waits for input.";
  return new SiterunError('SSH_FAILED', cause, remedy);
}

export function otherProtocol(address: string, release: string): SiterunError {
  const cause = `${address} has siterun ${release}, which this one cannot talk to.`;
  return new SiterunError('SSH_FAILED', cause, 'Install the same release on both machines.');
}

/** For a job that was sent, and whose result did not come. */
export function outcomeUnknown(address: string, said: string, status: string): SiterunError {
  const why = lastWords(said) || 'it was closed, or fell silent';
  const cause = `The connection to ${address} was lost (${why}), so the job's outcome is unknown.`;
  const consequence = 'A deploy finishes or undoes itself.';
  const remedy = `To see what is live, run: ${status}`;
  return new SiterunError('CONNECTION_LOST', cause, consequence, remedy);
}

/** The command that asks the same server, with the same keys, once the site's job has ended. */
export function statusCommand(site: string, options: TransportOptions): string {
  const flags = Object.entries({
    '--ssh': options.ssh,
    '--ssh-identity': options.sshIdentity,
    '--ssh-known-hosts': options.sshKnownHosts,
    '--key': options.key,
  }).flatMap(([flag, value]) => (value === undefined ? [] : [flag, value]));
  return ['siterun', 'status', site, ...flags, '--wait', '30m'].map(shellWord).join(' ');
}

export function lastWords(said: string): string {
  const lines = said.split(/[\r\n]+/).filter((line) => line.trim() !== '');
  return oneLine(lines.slice(-2).join('\n')).slice(-500).replace(/\.$/, '');
}
