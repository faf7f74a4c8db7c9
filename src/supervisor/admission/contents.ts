// What a job asks for, against what its key and the policy allow.
import { describeFreeze, type Freeze } from '../../policy/freeze.ts';
import { OPERATOR, type Key, type Policy } from '../../policy/policy.schema.ts';
import { checkReload } from '../../policy/reloads.ts';
import { SiterunError } from '../../protocol/errors.ts';
import { toBytes } from '../../protocol/quantities.ts';
import { demand } from '../../protocol/validation.ts';
import type { Job } from '../../steps/job.schema.ts';
import { checkArtifactIsTaken } from '../../steps/job.ts';
import {
  definitionOf,
  givesDownload,
  isAllowedWhenFrozen,
  reloadsFor,
  takesArtifact,
} from '../../steps/steps.ts';

export function checkNeedsNoRoot({ steps }: Job, policy: Policy): void {
  const because = 'which needs root, and a job from a mailbox has none.';
  for (const step of steps) {
    if (step.type === 'reload') {
      const cause = `The job has the reload "${step.name}", ${because}`;
      throw new SiterunError('STEP_NOT_ALLOWED', cause, 'Take that step out, or use sudo.');
    }
    const reloads = reloadsFor(step, policy);
    if (reloads.length > 0) {
      const cause = `A ${step.type} of this site runs the reload "${reloads.join('", "')}", ${because}`;
      const remedy =
        policy.deploy.pause.length > 0
          ? 'Use sudo, or set deploy.reload, deploy.pause and deploy.resume to [] in the policy.'
          : 'Put "deploy.reload: []" in the policy, or use sudo.';
      throw new SiterunError('STEP_NOT_ALLOWED', cause, remedy);
    }
    if (step.type === 'permissions' && step.adopt) {
      const cause = `The job adopts another user's files, ${because}`;
      throw new SiterunError('ADOPT_NOT_ALLOWED', cause, 'Run it as root, without --mailbox.');
    }
  }
}

export function checkKeyAllowsSteps({ steps }: Job, key: Key): void {
  for (const step of steps) {
    const { needsGrant } = definitionOf(step);
    if (key.steps) {
      demand('STEP_NOT_ALLOWED', step.type, key.steps, `steps of the key ${key.name}`);
    } else if (needsGrant && key.name !== OPERATOR) {
      const cause = `${needsGrant}, so a key may do it only if its steps say so.`;
      const remedy = `Run it with sudo and no --key, or list ${step.type} in the steps of the key ${key.name}.`;
      throw new SiterunError('STEP_NOT_ALLOWED', cause, remedy);
    }
    if (key.artifacts === false && step.type !== 'import' && takesArtifact(step)) {
      const cause = `The key ${key.name} may send no artifact, since git.branches would not bind it.`;
      throw new SiterunError('STEP_NOT_ALLOWED', cause, 'Deploy a ref, or use another key.');
    }
  }
}

export function checkRootCommands({ steps }: Job, policy: Policy): void {
  for (const name of steps.flatMap((step) => reloadsFor(step, policy))) checkReload(name, policy);
}

export function checkArtifact(job: Job, policy: Policy): void {
  checkArtifactIsTaken(job);
  const { maxSize } = policy.artifact;
  if (!job.artifact || job.artifact.size <= toBytes(maxSize)) return;
  const remedy = 'Make it smaller, or raise artifact.maxSize in the policy.';
  const what = job.steps.some(({ type }) => type === 'import') ? 'file to load' : 'artifact';
  throw new SiterunError('JOB_TOO_LARGE', `The ${what} is larger than ${maxSize}.`, remedy);
}

export function checkDownload({ steps, transport }: Job): void {
  const downloads = steps.filter(givesDownload).length;
  if (downloads > 1)
    throw new SiterunError('JOB_MALFORMED', 'The job has more than one download.', 'Split it.');
  if (downloads === 1 && transport === 'mailbox') {
    const cause = 'A mailbox carries no download, since all its callers can read its responses.';
    throw new SiterunError('STEP_NOT_ALLOWED', cause, 'Leave --output out, or use sudo.');
  }
}

export function checkVariables({ env = {} }: Job, { passEnv }: Policy): void {
  for (const name of Object.keys(env)) demand('ENV_NOT_ALLOWED', name, passEnv, 'passEnv');
}

export function checkPolicyAllowsSteps({ steps }: Job, key: Key, policy: Policy): void {
  for (const step of steps) definitionOf(step).check(step, policy, key);
}

export function checkNotFrozen({ site, steps, dryRun }: Job, key: Key, freeze?: Freeze): void {
  if (!freeze || dryRun || key.name === OPERATOR || steps.every(isAllowedWhenFrozen)) return;
  const remedy = `Once that is over, root can run: sudo siterun unfreeze ${site}`;
  throw new SiterunError('SITE_FROZEN', `${describeFreeze(site, freeze)}\n${remedy}`);
}
