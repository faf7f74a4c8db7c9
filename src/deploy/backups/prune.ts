import { rmSync } from 'node:fs';
import { join } from 'node:path';
import type { Context } from '../../worker/context.ts';
import { STAMP } from '../../worker/stored.ts';
import type { Journal } from '../journal.ts';
import { readReleases } from '../release-records.ts';
import { listBackups, namesIn, storeOf, type Backup } from './store.ts';

const KEPT_BEFORE_WARNING = 5;

/** `all` is oldest first. Those made on demand do not push out a deploy's own, nor the other way round. */
export function backupsToKeep(all: Backup[], keep: { onDemand: number; own: number }): Backup[] {
  const own = all.filter(({ kept, onDemand }) => !kept && !onDemand);
  return [
    ...all.filter(({ kept }) => kept),
    ...all.filter(({ onDemand }) => onDemand).slice(-keep.onDemand),
    ...own.filter(({ files }) => !files).slice(-keep.own),
    // Each copy with files makes one, which may be as large as the site.
    ...own.filter(({ files }) => files).slice(-1),
    ...all.filter(({ beforeChange }) => beforeChange).slice(-1),
  ];
}

/** Also keeps each that the journal or a rollback can name. What a killed dump left goes. */
export function pruneBackups(journal: Journal | undefined, context: Context): void {
  const { deploy, backups } = context.policy;
  const store = storeOf(context);
  const all = listBackups(context);
  const staying = [
    ...backupsToKeep(all, { onDemand: backups.keep, own: deploy.keepBackups }).map(({ id }) => id),
    journal?.backup,
    journal?.restores,
    ...(journal?.undoing?.replaced ?? []),
    ...readReleases(context).map(({ changedData }) => changedData?.backup),
  ];
  for (const name of namesIn(store).sort(recordsFirst)) {
    const [id = ''] = name.split('.');
    if (STAMP.test(id) && !staying.includes(id)) rmSync(join(store, name));
  }

  const irreplaceable = all.filter(({ kept }) => kept).length;
  if (irreplaceable <= Math.max(deploy.keepBackups, KEPT_BEFORE_WARNING)) return;
  context.channel.warn(
    `${irreplaceable} backups are kept because a restore replaced what they hold, and "siterun status" marks them. Once you have what you need from one, run: rm ${store}/ID.*`,
  );
}

const recordsFirst = (a: string, b: string): number =>
  Number(b.endsWith('.json')) - Number(a.endsWith('.json'));
