import { messageOf } from '../protocol/errors.ts';
import { pruneBackups } from './backups/prune.ts';
import { releaseOf, type Deployment } from './deployment.ts';
import { readReleases, writeReleases, type Release } from './release-records.ts';

const PREPARED_KEPT = 3;

/** Writes down what a deploy or a rollback came to. Doing it twice changes nothing more. */
export function recordRelease(state: 'prepared' | 'live', deployment: Deployment): void {
  const { journal, layout, site } = deployment;
  const { kind, previous, pending, backup } = journal;
  if (kind === 'restore') return;
  const release = releaseOf(deployment);
  // One whose folder has gone, or that dates from the other layout, must not count towards `keep`.
  let releases = readReleases(site).filter((other) => layout.has(other, site));
  // Code that was live before the first deploy is a release to go back to, like any other.
  if (
    previous &&
    state === 'live' &&
    layout.has(previous, site) &&
    !releases.some(({ id }) => id === previous.id)
  )
    releases.push(previous);
  const at = releases.findIndex(({ id }) => id === release.id);
  if (kind === 'rollback') {
    const stateOf = (other: Release, index: number): Release['state'] =>
      index === at ? 'good' : index > at && other.state === 'good' ? 'rolled-back' : other.state;
    return writeReleases(
      releases.map((other, index) => ({ ...other, state: stateOf(other, index) })),
      site,
    );
  }
  releases = releases.filter(({ id }) => id !== release.id);
  const wentLive = {
    state: 'good',
    deployedAt: new Date().toISOString(),
    changedData: pending ? { backup } : undefined,
  } as const;
  writeReleases([...releases, state === 'live' ? { ...release, ...wentLive } : release], site);
}

/** Keeps the newest good releases, the live one among them. Its failure is no failure of the job. */
export async function prune({ journal, layout, site }: Deployment): Promise<void> {
  try {
    if (journal.kind === 'rollback') return;
    site.channel.say('-- prune');
    pruneBackups(journal, site);
    if (journal.kind === 'restore') return;
    const all = readReleases(site);
    const newest = (state: Release['state'], count: number): Release[] =>
      all.filter((release) => release.state === state).slice(-count);
    const wanted = [
      ...newest('good', site.policy.deploy.keep),
      ...newest('prepared', PREPARED_KEPT),
    ];
    // Preparing changes nothing live, so it takes away no release that a rollback could name.
    const onlyPrepared = all.at(-1)?.state === 'prepared';
    const kept = all.filter(
      (release) => wanted.includes(release) || (onlyPrepared && release.state !== 'prepared'),
    );
    if (kept.length < all.length) writeReleases(kept, site);
    await layout.removeAllBut(kept, site, { mayReuse: true });
  } catch (error) {
    // The next deploy prunes what a stop has left.
    if (site.signal.aborted) return;
    site.channel.warn(`Old releases or backups were not all removed: ${messageOf(error)}`);
  }
}
