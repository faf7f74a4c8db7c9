import type { Policy } from '../policy/policy.schema.ts';
import { hasSshSettings, SSH } from '../policy/variables.ts';

/**
 * The ssh command for git and rsync: it never asks, and it knows its hosts. Both read single
 * quotes alike, and the policy's schema keeps quotes out of these paths.
 */
export function sshCommand(policy: Policy, port?: number): string {
  const { ssh } = policy;
  // Past the ssh in the job's PATH, which would offer the owner's other keys too.
  const program = hasSshSettings(policy) ? SSH : 'ssh';
  const options = [
    'BatchMode=yes',
    'StrictHostKeyChecking=yes',
    'UpdateHostKeys=no',
    'ConnectTimeout=30',
    'ServerAliveInterval=30',
    ...(ssh.identityFile ? [`IdentityFile="${ssh.identityFile}"`, 'IdentitiesOnly=yes'] : []),
    ...(ssh.knownHostsFile ? [`UserKnownHostsFile="${ssh.knownHostsFile}"`] : []),
    ...(port ? [`Port=${port}`] : []),
  ];
  return [program, ...options.map((option) => `-o '${option}'`)].join(' ');
}

/** The cure for the ssh failure in a program's error output, if there is one. */
export function sshCure(stderr: string, { ssh, owner }: Policy): string | undefined {
  if (stderr.includes('Host key verification failed')) {
    const file = ssh.knownHostsFile ?? `~${owner}/.ssh/known_hosts`;
    return `Get the host's key with ssh-keyscan, check its fingerprint, and put it in ${file}.`;
  }
  if (/Permission denied \([a-z]/.test(stderr)) {
    if (!ssh.identityFile)
      return `Authorise a key of ~${owner}/.ssh on that host, or set ssh.identityFile.`;
    const readable = `Check that ${owner} can read ${ssh.identityFile}, which must have no passphrase`;
    return `${readable}, and that its public half is authorised on that host.`;
  }
  return undefined;
}
