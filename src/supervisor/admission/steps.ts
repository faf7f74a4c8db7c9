import { lookUp } from '../../policy/accounts.ts';
import { assertRootOwnedProgram } from '../../policy/load.ts';
import type { Key, Policy } from '../../policy/policy.schema.ts';
import { reloadsOf } from '../../policy/profiles.ts';
import { SiterunError } from '../../protocol/errors.ts';
import type { Job, Step } from '../../protocol/job.schema.ts';
import { demand } from '../../protocol/validation.ts';
import { isRecipe } from '../../steps/step-kinds.ts';

/** Checks what the whole job asks of the key and of root. The rest is in owner-steps.ts. */
export function checkSteps(job: Job, key: Key, policy: Policy): void {
  for (const step of job.steps) {
    if (key.steps) demand('STEP_NOT_ALLOWED', step.type, key.steps, `steps of the key ${key.name}`);
    else if (step.type === 'restore' && key.name !== 'operator') {
      const cause = 'A restore discards data, so a key may do it only if its steps say so.';
      throw new SiterunError('STEP_NOT_ALLOWED', cause, 'Run it with sudo and no --key.');
    }
    checkRootsPart(step, key, policy);
  }
}

export function reloadsFor(step: Step, policy: Policy): string[] {
  if (step.type === 'reload') return [step.name];
  const { pause, resume } = policy.deploy;
  return isRecipe(step) ? [...reloadsOf(policy), ...pause, ...resume] : [];
}

function checkRootsPart(step: Step, key: Key, policy: Policy): void {
  for (const name of reloadsFor(step, policy)) {
    demand('NAME_NOT_IN_POLICY', name, Object.keys(policy.reload), 'reload');
    policy.reload[name]?.forEach(assertRootOwnedProgram);
  }
  if (step.type === 'permissions' && step.adopt) {
    const message = 'Only root may widen adoption. Run: sudo siterun fix SITE --adopt USER';
    if (key.name !== 'operator') throw new SiterunError('ADOPT_NOT_ALLOWED', message);
    lookUp('passwd', step.adopt);
  }
}
