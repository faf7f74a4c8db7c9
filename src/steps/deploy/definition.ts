import type { FromSchema } from 'json-schema-to-ts';
import type { Policy } from '../../policy/policy.schema.ts';
import { SiterunError } from '../../protocol/errors.ts';
import * as field from '../../protocol/fields.schema.ts';
import { stepSchema } from '../../protocol/job.schema.ts';
import { checkDeploySettings, checkRef, reloadsOfRecipe } from '../checks.ts';
import type { StepDefinition } from '../definition.ts';

const schema = stepSchema('deploy', {
  ref: field.line,
  commit: field.commit,
  release: field.stamp,
  prepareOnly: field.flag,
  database: field.flag,
  fresh: field.flag,
});

export type DeployStep = FromSchema<typeof schema>;

export const deployStep: StepDefinition<DeployStep> = {
  schema,
  check(step, policy) {
    checkHasOneSource(step);
    if (step.ref) checkRef(step.ref, policy);
    if (step.fresh) checkCanBeFresh(step, policy);
    checkDeploySettings(policy);
  },
  writes: () => 'anything',
  isRecipe: true,
  reloads: reloadsOfRecipe,
  takesArtifact: ({ ref, release }) => !ref && !release,
  describe: ({ ref, release, commit, prepareOnly, database, fresh }) => [
    ref ?? release ?? 'artifact',
    commit,
    prepareOnly && '--prepare-only',
    database === false && '--no-database',
    fresh && '--fresh',
  ],
};

function checkHasOneSource({ ref, commit, release, prepareOnly }: DeployStep): void {
  const hasStrayCommit = commit && !ref;
  const preparesAgain = release && (ref ?? prepareOnly);
  if (!hasStrayCommit && !preparesAgain) return;
  const cause =
    'A deploy step takes a ref, perhaps with a commit, or an artifact, or a release that is prepared already.';
  throw new SiterunError('JOB_MALFORMED', cause, 'Give it one of those.');
}

function checkCanBeFresh({ release }: DeployStep, { layout }: Policy): void {
  if (layout === 'releases' && !release) return;
  const cause = `fresh builds a new release from nothing, and ${release ? 'this one is built already' : 'this site is deployed in place'}.`;
  throw new SiterunError('JOB_MALFORMED', cause, 'Leave it out.');
}
