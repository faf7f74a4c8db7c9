// The command line and the variables with which ssh is started.
import { accessSync, constants, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { reasonOf, SiterunError } from '../../protocol/errors.ts';
import { LIBEXEC } from '../../system/paths.ts';
import { HELPER } from '../sudo/helper-process.ts';
import type { TransportOptions } from '../transport.ts';
import { withoutBrackets, type Destination } from './destination.ts';

export const ENTRY = `${LIBEXEC}/ssh-entry`;
export const HAS_ONLY_A_HELPER = 90;
export const NOT_FOUND = 127;

/** All that the server's shell ever sees. It reads the same in sh, csh and fish. */
export const REMOTE_COMMAND = `test -x ${ENTRY} && exec ${ENTRY} --any-site; test -x ${HELPER} && exit ${HAS_ONLY_A_HELPER}; exit ${NOT_FOUND}`;

/** These win over ssh's configuration files. */
const ALWAYS = [
  'StrictHostKeyChecking=yes',
  'NoHostAuthenticationForLocalhost=no',
  'UpdateHostKeys=no',
  // A shared connection was opened with some other identity, and on other terms.
  'ControlPath=none',
  // The agent may hold the signing key.
  'ForwardAgent=no',
  'ForwardX11=no',
  'ClearAllForwardings=yes',
  'PermitLocalCommand=no',
  'RemoteCommand=none',
  'RequestTTY=no',
  'EscapeChar=none',
  // This leaves a login banner out.
  'LogLevel=ERROR',
  'ConnectTimeout=20',
  'ServerAliveInterval=10',
  'ServerAliveCountMax=3',
];
const ASK_NOTHING = ['BatchMode=yes'];
const ASK_ONLY_FOR_A_PASSPHRASE = [
  'BatchMode=no',
  'PreferredAuthentications=publickey',
  'NumberOfPasswordPrompts=1',
];

/** On an abort, Jenkins signals each process that has one of these. ssh must live to carry the cancel. */
const JENKINS_COOKIE = /^(JENKINS|HUDSON)_(\w+_)?COOKIE$/;

export function sshCommand(
  { user, host, port }: Destination,
  { sshIdentity, sshKnownHosts }: TransportOptions,
  passphrase: string | undefined,
): string[] {
  const settings = [...ALWAYS, ...(passphrase ? ASK_ONLY_FOR_A_PASSPHRASE : ASK_NOTHING)];
  if (sshIdentity !== undefined)
    settings.push(`IdentityFile=${fileSetting(sshIdentity)}`, 'IdentitiesOnly=yes');
  if (sshKnownHosts !== undefined) {
    settings.push(`UserKnownHostsFile=${fileSetting(sshKnownHosts)}`);
    settings.push('GlobalKnownHostsFile=/dev/null', 'VerifyHostKeyDNS=no');
  }
  if (user !== undefined) settings.push(`User=${user}`);
  if (port !== undefined) settings.push(`Port=${port}`);
  const flags = settings.flatMap((setting) => ['-o', setting]);
  return ['ssh', ...flags, '--', withoutBrackets(host), REMOTE_COMMAND];
}

export function sshEnvironment(passphrase: string | undefined): NodeJS.ProcessEnv {
  const kept = Object.entries(process.env).filter(([name]) => !JENKINS_COOKIE.test(name));
  const env = { ...Object.fromEntries(kept), LC_ALL: 'C' };
  if (!passphrase) return env;
  return {
    ...env,
    SITERUN_SSH_PASSPHRASE: passphrase,
    SSH_ASKPASS: join(__dirname, 'ssh-askpass'),
    SSH_ASKPASS_REQUIRE: 'force',
    // Before OpenSSH 8.4, only this makes ssh ask a program.
    DISPLAY: process.env.DISPLAY ?? 'none',
  };
}

/** ssh splits a setting at spaces, and expands ~, %x and ${NAME} in it. The last has no escape. */
function fileSetting(file: string): string {
  const path = resolve(file);
  if (/\$\{|\p{Cc}/u.test(path)) {
    const cause = `ssh would misread the name ${JSON.stringify(path)}.`;
    throw new SiterunError('USAGE', cause, 'Use one without "${" and control characters.');
  }
  assertReadable(file);
  return `"${path.replace(/["\\]/g, '\\$&').replaceAll('%', '%%')}"`;
}

/** ssh passes over a file that it cannot read, and then blames the server. */
function assertReadable(file: string): void {
  try {
    accessSync(file, constants.R_OK);
    if (!statSync(file).isFile()) throw new Error('it is not a regular file');
  } catch (error) {
    const cause = `Cannot read ${file} for ssh (${reasonOf(error)}).`;
    throw new SiterunError('USAGE', cause, 'Check its path and who may read it.');
  }
}
