// What the owner's programs find around them, in a job and under `siterun exec` alike.
import { join } from 'node:path';
import type { Policy } from './policy.schema.ts';

/** Database clients look for these in HOME, so they are linked there from the owner's real home. */
export const PASSWORD_FILES = ['.my.cnf', '.pgpass'];

/** The owner's real home may be missing or root's, and Drush and Composer must write to theirs. */
export const homeIn = (workFolder: string): string => join(workFolder, 'home');

/** The caller puts bin/php and `sshFilesOf` in `tmp`, as far as the policy asks for them. */
export function variablesOf(
  policy: Policy,
  job: { site: string; id: string; env?: Record<string, string> },
  { home, tmp }: { home: string; tmp: string },
): Record<string, string> {
  const ssh = `sh ${join(tmp, 'bin/ssh')}`;
  const env = {
    PATH: '/usr/local/bin:/usr/bin:/bin',
    LANG: 'C.UTF-8',
    HOME: home,
    USER: policy.owner,
    LOGNAME: policy.owner,
    TMPDIR: tmp,
    TMP: tmp,
    TEMP: tmp,
    SITERUN_SITE: job.site,
    SITERUN_JOB_ID: job.id,
    ...(hasSshSettings(policy) && { GIT_SSH_COMMAND: ssh, RSYNC_RSH: ssh }),
    ...policy.env,
    ...job.env,
  };
  if (policy.php ?? hasSshSettings(policy)) env.PATH = `${join(tmp, 'bin')}:${env.PATH}`;
  return env;
}

export const SSH = '/usr/bin/ssh';

export const hasSshSettings = ({ ssh }: Policy): boolean =>
  Boolean(ssh.identityFile ?? ssh.knownHostsFile);

/**
 * An ssh for Composer, npm and the policy's commands, by path in `tmp`. It adds the policy's key and
 * hosts after the owner's own, since a private package often has a deploy key of its own.
 */
export function sshFilesOf(policy: Policy, tmp: string, realHome: string): Record<string, string> {
  if (!hasSshSettings(policy)) return {};
  const { identityFile, knownHostsFile } = policy.ssh;
  // Naming any key would put those that ssh tries by itself out of use.
  const usualKeys = ['rsa', 'ecdsa', 'ed25519'].map((kind) => `~/.ssh/id_${kind}`);
  const configuration = [
    // Here, unlike below, ssh would take ~ for the job's HOME.
    `Include ${JSON.stringify(join(realHome, '.ssh/config'))}`,
    'Include /etc/ssh/ssh_config',
    'Host *',
    'BatchMode yes',
    ...(identityFile ? [...usualKeys, identityFile] : []).map((file) => `IdentityFile "${file}"`),
    ...(knownHostsFile ? [`UserKnownHostsFile ~/.ssh/known_hosts "${knownHostsFile}"`] : []),
  ];
  return {
    ssh_config: `${configuration.join('\n')}\n`,
    'bin/ssh': `#!/bin/sh\nexec ${SSH} -F ${join(tmp, 'ssh_config')} "$@"\n`,
  };
}
