// What a `site add` asks for, and how a policy differs from that. Nothing here reads the host.
import { createHash } from 'node:crypto';
import { webUserOf } from '../../policy/accounts.ts';
import { valueAt } from '../../policy/compile/defaults.ts';
import { policySchema } from '../../policy/compile/schema.ts';
import type { HostSettings, Key, Policy } from '../../policy/policy.schema.ts';
import { withoutUrlSecrets } from '../url-secrets.ts';
import type { AddOptions } from './plan.ts';

/** The flags that say something about the policy, with each key read from its file. */
export type Request = Omit<AddOptions, 'publicKey' | 'sshKey' | 'create' | 'dryRun'> & {
  keys: Key[];
};

/** What is kept of the request that made a policy. */
export interface RequestDigest {
  sha256: string;
  namesBranches: boolean;
}

export interface Circumstances {
  /** Undefined if `site add` kept no record of making the policy. */
  first?: RequestDigest;
  isServed: boolean;
  defaults?: HostSettings['defaults'];
}

export interface Mismatch {
  key: string;
  held: string;
  asked: string;
  /** The arguments of `site set` that give the policy what is asked. */
  remedy: string[];
}

interface ListItem {
  id: string;
  shown: string;
  add: string[];
  remove: string[];
}

const NONE = 'none';

/** Neither the order of the flags nor the name of a key's file counts. */
export function digestOf(request: Request): RequestDigest {
  const sorted = (list: string[]): string[] => [...new Set(list)].sort();
  const { root, owner, group, webUser, phpAsOwner, profile, docroot, layout } = request;
  const { caller, keys, git, gitUrl, gitDirectory, gitInto, branch } = request;
  // A flag that was left out has no part in the text, so a new flag outdates no digest.
  const text = JSON.stringify({
    root,
    owner,
    group,
    webUser,
    phpAsOwner,
    profile,
    docroot,
    layout,
    git,
    gitUrl,
    gitDirectory,
    gitInto,
    callers: sorted(caller),
    keys: sorted(keys.map(keyIdOf)),
    branches: branch && sorted(branch),
  });
  const sha256 = createHash('sha256').update(text).digest('hex');
  return { sha256, namesBranches: branch !== undefined };
}

/** Empty if the policy has all that is asked for. */
export function mismatchesOf(
  request: Request,
  policy: Policy,
  circumstances: Circumstances,
): Mismatch[] {
  return [
    ...valueMismatches(request, policy, circumstances),
    ...unwantedGit(request, policy, circumstances),
    ...listMismatches(request, policy, circumstances),
    ...branchesLeftOver(request, policy, circumstances),
  ];
}

function valueMismatches(
  request: Request,
  policy: Policy,
  { isServed }: Circumstances,
): Mismatch[] {
  const { git, application } = policy;
  // `site serve` replaces these two.
  const web: Partial<Request> = isServed ? {} : request;
  const values: [key: string, asked: string | undefined, held: string | undefined][] = [
    ['root', request.root, policy.root],
    ['owner', request.owner, policy.owner],
    ['group', web.group, policy.group],
    ['webUser', web.webUser, webUserOf(policy)],
    ['phpRunsAsOwner', request.phpAsOwner?.toString(), String(application.phpRunsAsOwner)],
    ['profile', request.profile, policy.profile],
    ['docroot', request.docroot, policy.docroot],
    ['layout', request.layout, policy.layout],
    ['git.url', request.gitUrl, git?.url],
    ['git.directory', request.gitDirectory, git?.directory],
    ['git.into', request.gitInto, git?.into],
  ];
  return values.flatMap(([key, asked, held]) => {
    if (asked === undefined || asked === held) return [];
    return { key, held: withoutUrlSecrets(held ?? NONE), asked, remedy: [`${key}=${asked}`] };
  });
}

/** `--no-git` leaves git out of the policy, and has no say in the host's defaults. */
function unwantedGit(request: Request, { git }: Policy, { defaults }: Circumstances): Mismatch[] {
  if (request.git || !git || git.url === valueAt(defaults, ['git', 'url'])) return [];
  const held = withoutUrlSecrets(git.url);
  return [{ key: 'git.url', held, asked: NONE, remedy: ['--unset', 'git'] }];
}

/**
 * `site set` may have added to a list since the policy was made, so the request that made it is
 * content with a longer list. Any other may be that of an operator who has taken something out.
 */
function listMismatches(request: Request, policy: Policy, { first }: Circumstances): Mismatch[] {
  const mayHoldMore = first?.sha256 === digestOf(request).sha256;
  const compare = (key: string, asked: ListItem[], held: ListItem[]): Mismatch[] => {
    const missing = without(asked, held);
    const surplus = mayHoldMore ? [] : without(held, asked);
    if (missing.length + surplus.length === 0) return [];
    const remedy = [
      ...surplus.flatMap(({ remove }) => remove),
      ...missing.flatMap(({ add }) => add),
    ];
    return [{ key, held: showList(held), asked: showList(asked), remedy }];
  };
  const compareWords = (key: string, asked: string[], held: string[]): Mismatch[] =>
    compare(key, wordItems(key, asked), wordItems(key, held));

  const { branch } = request;
  return [
    ...compareWords('callers', request.caller, policy.callers),
    ...compare('keys', request.keys.map(keyItem), policy.keys.map(keyItem)),
    ...(branch ? compareWords('git.branches', branch, policy.git?.branches ?? []) : []),
  ];
}

/** Once the last `--branch` has been taken out of the command, only the usual ones may be left. */
function branchesLeftOver(
  request: Request,
  { git }: Policy,
  { first, defaults }: Circumstances,
): Mismatch[] {
  if (request.branch || !request.git || !first?.namesBranches || !git) return [];
  const hosts = valueAt(defaults, ['git', 'branches']) as string[] | undefined;
  const usual: readonly string[] = hosts ?? policySchema.properties.git.properties.branches.default;
  if (git.branches.every((branch) => usual.includes(branch))) return [];
  return [
    {
      key: 'git.branches',
      held: `[${git.branches.join(', ')}]`,
      asked: `[${usual.join(', ')}], since it no longer has --branch`,
      remedy: ['--unset', 'git.branches'],
    },
  ];
}

const without = (items: ListItem[], others: ListItem[]): ListItem[] =>
  items.filter(({ id }) => !others.some((other) => other.id === id));

const showList = (items: ListItem[]): string => `[${items.map(({ shown }) => shown).join(', ')}]`;

const wordItems = (key: string, words: string[]): ListItem[] =>
  words.map((word) => ({
    id: word,
    shown: word,
    add: [`${key}+=${word}`],
    remove: [`${key}-=${word}`],
  }));

/** Without its comment. */
const keyIdOf = ({ publicKey }: Key): string => publicKey.split(' ', 2).join(' ');

function keyItem(key: Key): ListItem {
  const id = keyIdOf(key);
  return {
    id,
    // Two keys can have one name, and all Ed25519 keys start alike.
    shown: `${key.name} (...${id.slice(-8)})`,
    add: [`keys+={name: ${key.name}, publicKey: ${id}}`],
    remove: ['--unset', `keys.${key.name}`],
  };
}
