import { beginDeployment, layoutOf } from '../../deploy/deployment.ts';
import { dryRun } from '../../deploy/dry-run.ts';
import { authorizationOf } from '../../deploy/get-page.ts';
import { compareArtifact } from '../../deploy/preview/artifact.ts';
import { showPreview } from '../../deploy/preview/preview.ts';
import { recipeOf } from '../../deploy/recipes.ts';
import { recover } from '../../deploy/recover.ts';
import { readReleases, type Release } from '../../deploy/release-records.ts';
import { runRecipe } from '../../deploy/run-recipe.ts';
import { PREPARED } from '../../deploy/stage.ts';
import { SiterunError } from '../../protocol/errors.ts';
import type { WorkerReport } from '../../protocol/worker.schema.ts';
import type { Context } from '../../worker/context.ts';
import { assertOwnedByOwner } from '../../worker/folders.ts';
import { newStamp } from '../../worker/stored.ts';
import type { DeployStep } from './definition.ts';

export async function run(step: DeployStep, site: Context): Promise<WorkerReport> {
  assertOwnedByOwner('.', site);
  await recover(site);
  // Found at the health check, a missing password would undo a sound deploy.
  authorizationOf(site);
  const previous = await layoutOf(site.policy.layout).live(site);
  const artifact = step.ref ? undefined : site.job.artifact?.sha256;
  const release: Release = step.release
    ? preparedRelease(step.release, site)
    : { id: newStamp(), state: 'prepared', ref: step.ref, artifact };
  const database = step.database ?? true;
  const inTwoJobs = step.release !== undefined;
  const migratesFirst = site.policy.deploy.migrateFirst || undefined;
  const fields = { kind: 'deploy', release, previous, database, inTwoJobs, migratesFirst } as const;
  const deployment = { ...(await beginDeployment(fields, site)), step };
  if (release.artifact && !step.release)
    await showPreview((live) => compareArtifact(live, site), deployment);
  const recipe = recipeOf(deployment.journal);
  const stages = step.release
    ? recipe.slice(recipe.findIndex(([stage]) => stage === PREPARED))
    : recipe;
  return site.dryRun ? dryRun(stages, deployment) : runRecipe(stages, deployment);
}

function preparedRelease(id: string, site: Context): Release {
  const release = readReleases(site).find((candidate) => candidate.id === id);
  if (release?.state === 'prepared' && layoutOf(site.policy.layout).has(release, site))
    return release;
  const cause = `This host has no release ${id} that is prepared and has not been live.`;
  throw new SiterunError(
    'RELEASE_UNKNOWN',
    cause,
    `See "siterun status ${site.job.site}", or prepare it again.`,
  );
}
