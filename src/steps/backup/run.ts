import { join } from 'node:path';
import { sendBackup } from '../../deploy/backups/download.ts';
import { makeBackup } from '../../deploy/backups/make.ts';
import { pruneBackups } from '../../deploy/backups/prune.ts';
import { sizeOf, storeOf, verifiedBackup, type Backup } from '../../deploy/backups/store.ts';
import { noDatabase } from '../../deploy/database.ts';
import { beginOnLiveRelease, type Deployment } from '../../deploy/deployment.ts';
import { readJournal } from '../../deploy/journal.ts';
import { findSites } from '../../deploy/multisite.ts';
import { messageOf, SiterunError } from '../../protocol/errors.ts';
import type { WorkerReport } from '../../protocol/worker.schema.ts';
import { removeTree, type Context } from '../../worker/context.ts';
import type { BackupStep } from './definition.ts';

export async function run(step: BackupStep, site: Context): Promise<WorkerReport> {
  const { id, files = false, download = false, keep = true } = step;
  if (id) {
    const backup = await verifiedBackup(id, site);
    if (site.dryRun) return { changed: false, summary: `would download backup ${id}` };
    return { changed: false, ...(await deliver(backup, storeOf(site), step, site)) };
  }

  const deployment = await begin(files, site);
  if (site.dryRun) {
    const what = [deployment.application.database && 'the database', files && 'the files'];
    const summary = `would back up ${what.filter(Boolean).join(' and ')}${download ? ', and download that' : ''}`;
    return { changed: keep, summary };
  }

  const store = keep ? storeOf(site) : join(site.tmp, 'backup');
  const order = { reason: 'on demand', onDemand: true, withFiles: files, store };
  const backup = await makeBackup(order, deployment);
  if (keep) prune(site);
  const delivery = await deliver(backup, store, step, site);
  if (!keep) removeTree(store);
  return { changed: keep, ...delivery };
}

async function begin(withFiles: boolean, site: Context): Promise<Deployment> {
  assertDataIsWhole(site);
  const deployment = await beginOnLiveRelease({}, site);
  if (!deployment.application.database) {
    if (!withFiles) throw noDatabase(site);
    site.channel.warn('The backup has files alone, since the policy names no database.');
  }
  if (findSites.when?.(deployment)) await findSites.run(deployment);
  return deployment;
}

/** A backup changes nothing, so it does not put an unfinished job right first. */
function assertDataIsWhole(site: Context): void {
  const journal = readJournal(site);
  if (!journal) return;
  const remedy = `Run: sudo siterun recover ${site.job.site}`;
  if (journal.kind !== 'restore')
    return site.channel.warn(
      `A ${journal.kind} is unfinished, and the backup shows that. ${remedy}`,
    );
  const cause = 'A restore or a copy is unfinished, so the data may be half loaded or unsanitised.';
  throw new SiterunError('DEPLOY_UNFINISHED', cause, remedy);
}

function prune(site: Context): void {
  try {
    pruneBackups(readJournal(site), site);
  } catch (error) {
    site.channel.warn(`Old backups were not all removed: ${messageOf(error)}`);
  }
}

async function deliver(
  backup: Backup,
  store: string,
  { download, keep = true }: BackupStep,
  site: Context,
): Promise<Pick<WorkerReport, 'summary' | 'details'>> {
  const bytes = sizeOf(backup);
  const sent = download ? await sendBackup(backup, store, site) : undefined;
  const facts = [`${bytes} bytes`, backup.files && 'with files', !keep && 'not kept on the server'];
  return {
    summary: `backup ${backup.id}: ${facts.filter(Boolean).join(', ')}`,
    details: { backup: keep ? backup.id : undefined, bytes, download: sent },
  };
}
