import { existsSync, mkdirSync, realpathSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { SiterunError } from '../../protocol/errors.ts';
import type { Context } from '../context.ts';
import { sshCommand, sshCure } from '../ssh.ts';
import type { Repository } from './repository.ts';

// A namespace of its own: the server's branches and tags are never moved, and never believed.
export const BRANCHES = 'refs/siterun/heads/';
export const TAGS = 'refs/siterun/tags/';

const isLocal = (url: string): boolean => /^(\/|file:\/\/)/.test(url);

export function fetchAll(repository: Repository, url: string): Promise<void> {
  return fetch(repository, url, [
    '--prune',
    '--',
    url,
    `+refs/heads/*:${BRANCHES}*`,
    `+refs/tags/*:${TAGS}*`,
  ]);
}

/** For a submodule whose commit is on no branch. */
export function fetchCommit(repository: Repository, url: string, commit: string): Promise<void> {
  return fetch(repository, url, ['--', url, commit]);
}

async function fetch(repository: Repository, url: string, args: string[]): Promise<void> {
  const { policy, channel } = repository.context;
  const shown = url.replace(/\/\/[^/]*:[^/]*@/, '//');
  channel.say(`fetching ${shown}`);
  const env = variablesForFetch(url, repository.context);
  const command = ['fetch', '--quiet', '--no-tags', '--no-recurse-submodules', ...args];
  const { exitCode, stderr } = await repository.run(command, { env, check: false });
  if (exitCode === 0) return;
  const cure =
    sshCure(stderr, policy) ?? `Check the address, and that ${policy.owner} may read it.`;
  throw new SiterunError('GIT_FETCH_FAILED', `Cannot fetch ${shown}: ${stderr}\n${cure}`);
}

export function variablesForFetch(url: string, { policy, tmp }: Context): Record<string, string> {
  return {
    GIT_SSH_COMMAND: sshCommand(policy),
    // A repository from elsewhere may not name a path on this host as a submodule.
    GIT_ALLOW_PROTOCOL: isLocal(policy.git?.url ?? '') ? 'ssh:https:file' : 'ssh:https',
    ...(isLocal(url) && { XDG_CONFIG_HOME: trustOnly(url, tmp) }),
  };
}

/**
 * git will not read another user's repository unless a configuration file lists it. This lists the
 * one being fetched, for this one command. Some versions of git compare its real path, and some the given one.
 */
function trustOnly(url: string, tmp: string): string {
  const path = url.replace(/^file:\/\/|(?<=.)\/+$/g, '');
  const given = [path, `${path}.git`, `${path}/.git`].filter(existsSync);
  const folders = new Set([...given, ...given.map((folder) => realpathSync(folder))]);
  const lines = [...folders].map((folder) => `directory = ${JSON.stringify(folder)}\n`);
  mkdirSync(join(tmp, 'fetch/git'), { recursive: true });
  writeFileSync(join(tmp, 'fetch/git/config'), `[safe]\n${lines.join('')}`);
  return join(tmp, 'fetch');
}
