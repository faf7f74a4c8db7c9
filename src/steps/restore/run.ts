import { storedBackup } from '../../deploy/backups/incoming.ts';
import { dumpsOf, verifiedBackup, type Backup } from '../../deploy/backups/store.ts';
import { beginOnLiveRelease, newCode, type Deployment } from '../../deploy/deployment.ts';
import { dryRun } from '../../deploy/dry-run.ts';
import { urisOf } from '../../deploy/multisite.ts';
import { recipeOf } from '../../deploy/recipes.ts';
import { recover } from '../../deploy/recover.ts';
import { runRecipe } from '../../deploy/run-recipe.ts';
import { SiterunError } from '../../protocol/errors.ts';
import type { WorkerReport } from '../../protocol/worker.schema.ts';
import type { Context } from '../../worker/context.ts';
import type { RestoreStep } from './definition.ts';

export async function run({ backup }: RestoreStep, site: Context): Promise<WorkerReport> {
  await recover(site);
  const record = await verifiedBackup(backup, site);
  const files = record.files ? true : undefined;
  const deployment = await beginOnLiveRelease({ restores: backup, files }, site);
  if (!deployment.application.database && !record.noDatabase) {
    throw new SiterunError(
      'BACKUP_UNUSABLE',
      'The policy does not say how to load a backup.',
      'Add database, or deploy.backup and deploy.restore.',
    );
  }
  deployment.incoming = storedBackup(record);
  assertCoversItsSites(record, deployment);
  const recipe = recipeOf(deployment.journal);
  return site.dryRun ? dryRun(recipe, deployment) : runRecipe(recipe, deployment);
}

/** A database that the policy no longer names would be replaced without being saved first. */
function assertCoversItsSites(backup: Backup, deployment: Deployment): void {
  const { multisite } = deployment.application;
  const code = newCode(deployment);
  if (!backup.others && !multisite?.hasSeveralSites(code)) return;
  const known = urisOf(deployment, code).map((uri) => multisite?.nameOf(uri, code.policy));
  const unknown = dumpsOf(backup).find(({ uri }) => uri !== undefined && !known.includes(uri));
  if (!unknown) return;
  throw new SiterunError(
    'BACKUP_UNUSABLE',
    `Backup ${backup.id} holds the database of ${String(unknown.uri)}, which the policy no longer deploys.`,
    'Name that site in drush.uri, or in drush.uris with deploy.multisite.',
  );
}
