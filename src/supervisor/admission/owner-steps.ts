// The end of admission. These checks limit only what the owner's programs do, so they need no root:
// the worker runs them over the whole job, before the job is used up and before any step.
import { allowedMeanings } from '../../policy/allowed-refs.ts';
import { problemWithDeploy } from '../../policy/deploy-settings.ts';
import type { Policy } from '../../policy/policy.schema.ts';
import { SiterunError } from '../../protocol/errors.ts';
import type { Job, Step, StepOf } from '../../protocol/job.schema.ts';
import { toBytes } from '../../protocol/quantities.ts';
import { demand, quote } from '../../protocol/validation.ts';
import { composerWrites } from '../../steps/composer-writes.ts';
import { BUILT_IN_DRUSH } from '../../steps/drush/allow-list.ts';
import { isRecipe } from '../../steps/step-kinds.ts';
import { checkArtifactIsTaken } from '../../steps/takes-artifact.ts';

export function checkOwnerSteps(job: Job, policy: Policy): void {
  const { steps, site, env = {} } = job;
  checkArtifact(job, policy);
  for (const name of Object.keys(env)) demand('ENV_NOT_ALLOWED', name, policy.passEnv, 'passEnv');
  for (const step of steps) {
    if (policy.layout === 'releases') checkLeavesLiveRelease(step);
    if (step.type === 'git') checkRef(step.ref, policy);
    if (step.type === 'drush') checkDrush(step, policy);
    if (step.type === 'rsync') demandName(step.source, policy, 'rsync');
    if (step.type === 'command') demandName(step.name, policy, 'commands');
    if (step.type === 'deploy') checkDeploy(step, policy);
    const wrong = isRecipe(step) && problemWithDeploy(policy);
    if (wrong)
      throw new SiterunError(
        'POLICY_INVALID',
        `In the policy of ${site}, "${wrong.key}" ${wrong.problem}`,
      );
  }
}

function checkArtifact({ steps, artifact }: Job, { artifact: { maxSize } }: Policy): void {
  checkArtifactIsTaken(steps, artifact !== undefined);
  if (!artifact || artifact.size <= toBytes(maxSize)) return;
  const cure = 'Make it smaller, or raise artifact.maxSize in the policy.';
  throw new SiterunError('JOB_TOO_LARGE', `The artifact is larger than ${maxSize}. ${cure}`);
}

function checkLeavesLiveRelease(step: Step): void {
  const builds = step.type === 'composer' && composerWrites(step.command);
  if (!builds && step.type !== 'git' && step.type !== 'artifact') return;
  const cause = `This site has layout: releases, and a ${step.type} step would alter the live release.`;
  throw new SiterunError('STEP_NOT_ALLOWED', cause, 'Use a deploy step instead.');
}

function checkDeploy(
  { ref, commit, release, prepareOnly }: StepOf<'deploy'>,
  policy: Policy,
): void {
  if ((commit && !ref) || (release && (ref ?? prepareOnly))) {
    const cause =
      'A deploy step takes a ref, perhaps with a commit, or an artifact, or a release that is prepared already.';
    throw new SiterunError('JOB_MALFORMED', cause, 'Give it one of those.');
  }
  if (ref) checkRef(ref, policy);
}

function checkRef(ref: string, { git }: Policy): void {
  if (!git) throw new SiterunError('STEP_NOT_ALLOWED', 'The policy has no git.url. Add one.');
  if (Object.values(allowedMeanings(ref, git)).some(Boolean)) return;
  const allowed = `git.branches [${git.branches.join(', ')}] or git.tags [${git.tags.join(', ')}]`;
  const cause = `${quote(ref)} is neither a commit nor a valid name that matches ${allowed}.`;
  throw new SiterunError('REF_NOT_ALLOWED', cause, 'Deploy one that is, or extend the policy.');
}

/** Exact names only: Drush accepts abbreviations in any case, so that "ph:e" is php:eval. */
function checkDrush(step: StepOf<'drush'>, { drush }: Policy): void {
  const entries = [...Object.entries(BUILT_IN_DRUSH), ...Object.entries(drush.allow)];
  const commands = [...new Set(entries.map(([command]) => command))];
  demand('DRUSH_NOT_ALLOWED', step.command, commands, 'drush.allow');
  const options = entries.flatMap(([command, names]) => (command === step.command ? names : []));
  for (const option of Object.keys(step.options ?? {})) {
    demand('DRUSH_NOT_ALLOWED', option, options, `drush.allow for ${step.command}`);
  }
  if (step.uri !== undefined && step.uri !== drush.uri) {
    demand('DRUSH_NOT_ALLOWED', step.uri, drush.uris, 'drush.uris');
  }
  if (step.args?.some((argument) => /^[-@]/.test(argument))) {
    const cause = 'A Drush argument starts with - or @, so it would be an option or a site alias.';
    throw new SiterunError('DRUSH_NOT_ALLOWED', cause, 'Put options under "options".');
  }
  // Drush turns maintenance on for any other word, "off" and "false" included.
  if (step.command === 'maint:set' && !/^[01]$/.test(step.args?.join() ?? '')) {
    throw new SiterunError('DRUSH_NOT_ALLOWED', 'maint:set takes one argument. Give it 0 or 1.');
  }
}

function demandName(name: string, policy: Policy, list: 'rsync' | 'commands'): void {
  demand('NAME_NOT_IN_POLICY', name, Object.keys(policy[list]), list);
}
