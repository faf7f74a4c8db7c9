// Mistakes in a policy that `apply` catches, beyond those for which a job would be refused.
import { readFileSync } from 'node:fs';
import { posix } from 'node:path';
import { parseDocument } from 'yaml';
import { applicationOf } from '../../applications/applications.ts';
import { isFromDefaults } from '../../policy/compile/defaults.ts';
import { problemWithDeploy } from '../../policy/compile/deploy-settings.ts';
import { hostsDefaults } from '../../policy/compile/load.ts';
import { realRoot, unsafeReloads } from '../../policy/compile/root-commands.ts';
import { inLayout } from '../../policy/layout.ts';
import { compilePatterns, parentsOf } from '../../policy/patterns.ts';
import type { Policy } from '../../policy/policy.schema.ts';
import { assertRootOwnedProgram } from '../../policy/reloads.ts';
import { offsetOf } from '../../policy/yaml/yaml-file.ts';
import { SiterunError, type ErrorCode } from '../../protocol/errors.ts';
import { decodeText } from '../../protocol/plain-text.ts';
import { gidOf, uidOf } from '../../system/accounts.ts';
import { HOST_SETTINGS, policyFile } from '../../system/paths.ts';
import { asKey, optionsOf, problemWithOptions } from '../serve/options.ts';
import { unmadeAccountsOf, withStandIns } from './unmade-accounts.ts';

/** Throws an error that names the file, the line and the key. */
type Refuse = (key: string, problem: string, code?: ErrorCode) => never;

interface Options {
  /** The text of a policy that is not saved yet. */
  draft?: { name: string; text: string };
  allowOverlaps?: boolean;
}

/** `all` has the policy of every site on the host. */
export function checkPolicy(
  site: string,
  policy: Policy,
  all: Map<string, Policy>,
  { draft, allowOverlaps }: Options = {},
): void {
  const refuse: Refuse = (key, problem, code = 'POLICY_INVALID') => {
    const name = draft?.name ?? policyFile(site);
    const text = draft?.text ?? decodeText(readFileSync(name));
    if (isFromDefaults(key, text, hostsDefaults().defaults))
      throw new SiterunError(code, `${HOST_SETTINGS}, for ${site}: "defaults.${key}" ${problem}`);
    const line = text.slice(0, offsetOf(parseDocument(text), key.split('.'))).split('\n').length;
    throw new SiterunError(code, `${name}, line ${line}: "${key}" ${problem}`);
  };
  checkAccounts(withStandIns(policy, unmadeAccountsOf(site, policy)), refuse);
  checkReloads(policy, [...all.values()], refuse);
  checkKeys(policy, refuse);
  const wrong = problemWithDeploy(policy, applicationOf(policy));
  if (wrong) refuse(wrong.key, wrong.problem);
  const misfit = policy.serve && problemWithOptions(optionsOf(policy.serve, asKey));
  if (misfit) refuse('serve', `is not right. ${misfit}`);
  if (allowOverlaps) return;
  checkMailbox(site, policy, all, refuse);
  for (const [other, theirs] of all) if (other !== site) checkApart(policy, other, theirs, refuse);
}

function checkAccounts(
  { owner, group, webUser, callers, permissions, application }: Policy,
  refuse: Refuse,
): void {
  const demand = (
    key: string,
    name: string | undefined,
    database: 'passwd' | 'group',
    hint = '',
  ): void => {
    try {
      if (name !== undefined) (database === 'group' ? gidOf : uidOf)(name);
    } catch {
      const kind = database === 'group' ? 'group' : 'user';
      refuse(
        key,
        `names the ${kind} ${name}, which does not exist. ${hint || 'Create it, or correct the name.'}`,
        'ACCOUNT_UNKNOWN',
      );
    }
  };
  demand('owner', owner, 'passwd');
  demand('group', group, 'group');
  demand('webUser', webUser, 'passwd');
  if (!webUser && !application.phpRunsAsOwner)
    demand('group', group, 'passwd', 'Add webUser, the user that PHP runs as.');
  for (const caller of callers)
    demand('callers', caller.replace('%', ''), caller.startsWith('%') ? 'group' : 'passwd');
  for (const name of permissions.adoptFrom ?? []) demand('permissions.adoptFrom', name, 'passwd');
  for (const [index, rule] of permissions.rules.entries()) {
    demand(`permissions.rules.${index}.owner`, rule.owner, 'passwd');
    demand(`permissions.rules.${index}.group`, rule.group, 'group');
  }
}

function checkReloads(policy: Policy, all: Policy[], refuse: Refuse): void {
  Object.values(policy.reload).flat().forEach(assertRootOwnedProgram);
  const [unsafe] = unsafeReloads(policy, all);
  if (unsafe) refuse('reload', unsafe.problem);
}

/** The first entry that fits a signature decides, so a second with other limits would mislead. */
function checkKeys({ keys }: Policy, refuse: Refuse): void {
  for (const values of [
    keys.map(({ name }) => name),
    keys.map(({ publicKey }) => publicKey.split(' ')[1]),
  ]) {
    const twice = values.findIndex((value, index) => values.indexOf(value) !== index);
    if (twice !== -1)
      refuse(`keys.${twice}`, 'repeats the name or publicKey of another key. Keep one of them.');
  }
}

function checkMailbox(site: string, ours: Policy, all: Map<string, Policy>, refuse: Refuse): void {
  if (ours.mailbox === undefined) return;
  const within = (path?: string): boolean => `${ours.mailbox}/`.startsWith(`${path}/`);
  for (const [other, { root, mailbox }] of new Map(all).set(site, ours)) {
    if (within(root)) refuse('mailbox', `lies inside the site ${other}. Move it out.`);
    if (other !== site && within(mailbox))
      refuse('mailbox', `is, or lies inside, that of ${other}. Give each site its own.`);
  }
}

/** Each site has a lock of its own, and its permissions step would take the other's files. */
function checkApart(ours: Policy, other: string, theirs: Policy, refuse: Refuse): void {
  for (const [outer, inner] of [
    [ours, theirs],
    [theirs, ours],
  ] as const) {
    const path = overlapOf(outer, inner);
    if (path === undefined) continue;
    if (path === '.') {
      const cure = 'Use one policy for one tree, with a key for each pipeline.';
      refuse('root', `is that of ${other} too. ${cure}`);
    }
    const pattern = skipPatternFor(path, outer);
    const cure = pattern
      ? `Correct it, or list ${pattern} in the outer site's permissions.skip.`
      : 'Move it.';
    refuse('root', `overlaps the site ${other}: ${inner.root} lies inside ${outer.root}. ${cure}`);
  }
}

/** Where one site's root lies in another's that does not skip it. "." if the two are one folder. */
export function overlapOf(outer: Policy, inner: Policy): string | undefined {
  const [above, below] = [realRoot(outer), realRoot(inner)];
  if (above === below) return '.';
  if (!below.startsWith(`${above}/`)) return undefined;
  const path = posix.relative(above, below);
  const skip = compilePatterns(inLayout(outer, outer.permissions.skip));
  return [...parentsOf(path), path].some((candidate) => skip.test(candidate)) ? undefined : path;
}

/** With releases, a pattern reaches only into shared/ and the releases, and those are pruned. */
export function skipPatternFor(path: string, { layout }: Policy): string | undefined {
  return layout === 'releases' ? /^shared\/(.+)/.exec(path)?.[1] : path;
}
