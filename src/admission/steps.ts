import { SiterunError, type ErrorCode } from '../job/errors.ts';
import type { Job, Step, StepOf } from '../job/job.schema.ts';
import { toBytes } from '../job/quantities.ts';
import { quote } from '../job/validation.ts';
import { lookUp } from '../policy/accounts.ts';
import { allowedMeanings } from '../policy/allowed-refs.ts';
import { BUILT_IN_DRUSH } from '../policy/drush-allow-list.ts';
import { assertRootOwnedProgram } from '../policy/load.ts';
import type { Key, Policy } from '../policy/policy.schema.ts';

/** Checks the whole job before any of it runs. */
export function checkSteps(job: Job, key: Key, policy: Policy): void {
  for (const step of job.steps) {
    if (key.steps) demand('STEP_NOT_ALLOWED', step.type, key.steps, `steps of the key ${key.name}`);
    checkStep(step, key, policy);
  }
  const { maxSize } = policy.artifact;
  if (job.artifact && job.artifact.size > toBytes(maxSize)) {
    const cure = 'Make it smaller, or raise artifact.maxSize in the policy.';
    throw new SiterunError('JOB_TOO_LARGE', `The artifact is larger than ${maxSize}. ${cure}`);
  }
}

export function checkEnv(job: Job, policy: Policy): void {
  for (const name of Object.keys(job.env ?? {})) {
    demand('ENV_NOT_ALLOWED', name, policy.passEnv, 'passEnv');
  }
}

function checkStep(step: Step, key: Key, policy: Policy): void {
  if (step.type === 'git') checkRef(step.ref, policy);
  if (step.type === 'drush') checkDrush(step, policy);
  if (step.type === 'rsync') demandName(step.source, policy, 'rsync');
  if (step.type === 'command') demandName(step.name, policy, 'commands');
  if (step.type === 'reload') {
    demandName(step.name, policy, 'reload');
    policy.reload[step.name]?.forEach(assertRootOwnedProgram);
  }
  if (step.type === 'permissions' && step.adopt) {
    const message = 'Only root may widen adoption. Run: sudo siterun fix SITE --adopt USER';
    if (key.name !== 'operator') throw new SiterunError('ADOPT_NOT_ALLOWED', message);
    lookUp('passwd', step.adopt);
  }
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

function demandName(name: string, policy: Policy, list: 'rsync' | 'commands' | 'reload'): void {
  demand('NAME_NOT_IN_POLICY', name, Object.keys(policy[list]), list);
}

function demand(code: ErrorCode, wanted: string, allowed: string[], where: string): void {
  if (allowed.includes(wanted)) return;
  const cause = `${quote(wanted)} is not allowed here (allowed: ${allowed.join(', ') || 'none'}).`;
  throw new SiterunError(code, `${cause} Change the job, or add it to the policy's ${where}.`);
}
