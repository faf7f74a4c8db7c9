import { posix } from 'node:path';
import { policySchema } from '../../policy/compile/schema.ts';
import { quote } from '../../protocol/validation.ts';
import type { TenantTree } from '../../system/tenant-tree.ts';
import { withoutUrlSecrets } from '../url-secrets.ts';
import { undecided, type Detected } from './detected.ts';
import { parseGitConfig } from './git-config.ts';

export interface Remote {
  url?: Detected;
  /** The one that is checked out. */
  branch?: string;
  /** The folder that is the checkout, if the code as a whole is none. */
  into?: string;
  /** The repository's folder that is deployed, as Trellis has it. */
  directory?: string;
  hadPassword?: boolean;
  /** Why a checkout gave no address. */
  obstacle?: string;
}

const CURE = 'Give the address with --git-url URL, or --no-git.';
const URL_FIELD = policySchema.properties.git.properties.url;

/** Reads a checkout's remote from its files. If the code is none, its folder `inner` may be one. */
export function detectRemote(tree: TenantTree | undefined, code: string, inner: string): Remote {
  // Capistrano, Deployer and Trellis keep a clone beside their releases.
  const places = [
    posix.join(code, '.git'),
    ...(code === '.' ? [] : ['repo', '.dep/repo', 'shared/source/.git']),
  ];
  const gitDir = places.find((path) => tree?.stat(path));
  const isInSite =
    gitDir === 'shared/source/.git' && tree?.stat('shared/source/site/composer.json');
  if (tree && gitDir)
    return { ...remoteOf(tree, gitDir), directory: isInSite ? 'site' : undefined };
  const innerDir = posix.join(code, inner, '.git');
  return tree?.stat(innerDir) ? { ...remoteOf(tree, innerDir), into: inner } : {};
}

function remoteOf(tree: TenantTree, gitDir: string): Remote {
  const file = `${gitDir}/config`;
  const text = tree.read(file);
  if (text === undefined)
    return { obstacle: `${file} is not a small plain file, so it was not read` };

  const config = parseGitConfig(text);
  const branch = /^ref: refs\/heads\/(\w[\w./+-]{0,200})\n?$/.exec(
    tree.read(`${gitDir}/HEAD`) ?? '',
  )?.[1];
  const remotes = [...config.keys()].flatMap((key) => /^remote\.(.+)\.url$/.exec(key)?.[1] ?? []);
  const urlOf = (name: string): string => config.get(`remote.${name}.url`) ?? '';
  const shown = (name: string): string =>
    `the remote ${quote(name)} is ${quote(withoutUrlSecrets(urlOf(name)))}`;
  if (remotes.length === 0) return { branch, obstacle: `${file} names no remote` };
  const preferred = [config.get(`branch.${String(branch)}.remote`), 'origin'];
  const name =
    remotes.length === 1 ? remotes[0] : preferred.find((one) => one && remotes.includes(one));
  if (name === undefined) throw undecided('the git remote', remotes.slice(0, 10).map(shown), CURE);

  const value = withoutUrlSecrets(urlOf(name));
  // What a terminal would hide or reorder, the operator could not review.
  if (!new RegExp(URL_FIELD.pattern).test(value) || /[\p{C}\p{Zl}\p{Zp}\ufffd]/u.test(value)) {
    throw undecided(
      'the git remote',
      [`${shown(name)}, which is not ${URL_FIELD.description}`],
      CURE,
    );
  }
  const because = `the remote ${quote(name)} in ${file}`;
  return { url: { value, because }, branch, hadPassword: value !== urlOf(name) };
}
