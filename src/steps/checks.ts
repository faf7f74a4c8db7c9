// The checks against the policy that several steps share.
import { allowedMeanings } from '../policy/allowed-refs.ts';
import type { Policy } from '../policy/policy.schema.ts';
import { reloadsOf } from '../policy/reloads.ts';
import { SiterunError } from '../protocol/errors.ts';
import type { AnyStep } from '../protocol/job.schema.ts';
import { demand, quote } from '../protocol/validation.ts';

/** For a step that is allowed wherever the key may run it. */
export const needsNothingOfPolicy = (): void => undefined;

export function checkName(
  name: string,
  policy: Policy,
  list: 'rsync' | 'commands' | 'reload',
): void {
  demand('NAME_NOT_IN_POLICY', name, Object.keys(policy[list]), list);
}

export function checkRef(ref: string, { git }: Policy): void {
  if (!git) throw new SiterunError('STEP_NOT_ALLOWED', 'The policy has no git.url. Add one.');
  if (Object.values(allowedMeanings(ref, git)).some(Boolean)) return;
  const allowed = `git.branches [${git.branches.join(', ')}] or git.tags [${git.tags.join(', ')}]`;
  const cause = `${quote(ref)} is neither a commit nor a valid name that matches ${allowed}.`;
  throw new SiterunError('REF_NOT_ALLOWED', cause, 'Deploy one that is, or extend the policy.');
}

export function checkIsInPlace({ type }: AnyStep, { layout }: Policy): void {
  if (layout === 'in-place') return;
  const cause = `This site has layout: releases, and a ${type} step would alter the live release.`;
  throw new SiterunError('STEP_NOT_ALLOWED', cause, 'Use a deploy step instead.');
}

export function checkDeploySettings({ refusals }: Policy): void {
  if (refusals.deploy) throw new SiterunError('POLICY_INVALID', refusals.deploy);
}

/** All that a deploy, a rollback or a restore may have root run. */
export function reloadsOfRecipe(_: AnyStep, policy: Policy): string[] {
  return [...reloadsOf(policy), ...policy.deploy.pause, ...policy.deploy.resume];
}
