import { importedFile, serverForImport } from '../../deploy/backups/incoming.ts';
import { openReceived, type Received } from '../../deploy/backups/received.ts';
import { identityOf } from '../../deploy/database.ts';
import { beginOnLiveRelease, type Deployment } from '../../deploy/deployment.ts';
import type { Journal } from '../../deploy/journal.ts';
import { databasesOf } from '../../deploy/multisite.ts';
import { BEFORE_RESTORE, recipeOf } from '../../deploy/recipes.ts';
import { recover } from '../../deploy/recover.ts';
import { runRecipe } from '../../deploy/run-recipe.ts';
import { SiterunError } from '../../protocol/errors.ts';
import type { WorkerReport } from '../../protocol/worker.schema.ts';
import type { Context } from '../../worker/context.ts';
import type { ImportStep } from './definition.ts';

export async function run({ from, checkOnly }: ImportStep, site: Context): Promise<WorkerReport> {
  if (checkOnly) return checkReadiness(from, site);
  await recover(site);
  const received = await openReceived(site);
  const imported = describeImport(await sourceOf(received, from, site), site);
  if (!imported?.from) warnOfOrigin(received, site);
  const files = received.files ? true : undefined;
  const deployment = await beginOnLiveRelease({ imported, files }, site);
  deployment.incoming = importedFile(received);
  if (!site.dryRun) return runRecipe(recipeOf(deployment.journal), deployment);

  await runChecks(deployment);
  return { changed: true, summary: 'the file is whole, and would be loaded' };
}

/** A backup of a site in copy.from is a copy however it comes, so that it is always sanitised. */
async function sourceOf(
  received: Received,
  from: string | undefined,
  site: Context,
): Promise<string | undefined> {
  if (from !== undefined) {
    if (received.site === withoutHost(from)) return from;
    const cause = `The file is no backup of ${from}${received.site ? `, but of ${received.site}` : ''}.`;
    throw new SiterunError('BACKUP_UNUSABLE', cause, 'Check the file and the source.');
  }
  const others = site.policy.copy.from.filter((name) => name !== site.job.site);
  const source = others.find((name) => withoutHost(name) === received.site);
  const isNamesake = source !== undefined && received.site === site.job.site;
  return isNamesake && (await isOfOwnDatabase(received, site)) ? undefined : source;
}

/** A source is SITE or HOST:SITE, and a backup names only its site. */
const withoutHost = (source: string): string => source.slice(source.lastIndexOf(':') + 1);

/** Tells this site's own backup from that of a site with the same name on another server. */
async function isOfOwnDatabase({ dumps }: Received, site: Context): Promise<boolean> {
  if (dumps.length === 0) return false;
  const deployment = await beginOnLiveRelease({}, site);
  const own: (string | undefined)[] = [];
  for (const { uri } of databasesOf(deployment))
    own.push(await identityOf(await serverForImport(uri, deployment)));
  return dumps.every(({ identity }) => own.includes(identity));
}

function warnOfOrigin({ site: origin }: Received, { job, policy, channel }: Context): void {
  if (origin === job.site) return;
  if (origin) channel.warn(`The file is a backup of another site, ${origin}.`);
  if (policy.copy.after.length > 0)
    channel.warn('copy.after does not run, since the file is no backup of a site in copy.from.');
}

function describeImport(from: string | undefined, { policy }: Context): Journal['imported'] {
  return { from, sanitises: from !== undefined && policy.copy.after.length > 0 };
}

async function runChecks(deployment: Deployment): Promise<void> {
  for (const [stage] of BEFORE_RESTORE)
    if (!stage.when || stage.when(deployment)) await stage.run(deployment);
}

/** So that a copy that could not be loaded costs its source no backup. */
async function checkReadiness(from: string | undefined, site: Context): Promise<WorkerReport> {
  const deployment = await beginOnLiveRelease({ imported: describeImport(from, site) }, site);
  await runChecks(deployment);
  for (const { uri } of deployment.application.database ? databasesOf(deployment) : [])
    await identityOf(await serverForImport(uri, deployment));
  return { changed: false, summary: `ready for ${from ? `a copy of ${from}` : 'an import'}` };
}
