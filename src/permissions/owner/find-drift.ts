// Finds the folders in which something may be wrong, so that root's walk can leave the rest alone.
// Nothing here changes a file, and any doubt means that root walks the whole site.
import type { Stats } from 'node:fs';
import { inLayout } from '../../policy/layout.ts';
import { parentsOf } from '../../policy/patterns.ts';
import { MAX_SCOPE_FOLDERS, type Scope } from '../../protocol/worker.schema.ts';
import { mountPoints } from '../../system/mounts.ts';
import { toSitePath } from '../../system/pinned.ts';
import type { Context } from '../../worker/context.ts';
import type { SitePath } from '../../worker/folders.ts';
import type { Entry } from '../entry.ts';
import { matcher, rulebookOf } from '../rules.ts';
import { pauseFor, walk } from '../walk.ts';
import { findSuspects, searchOfEntries, searchOfFolders } from './find-suspects.ts';
import { isAmongUploads, isInFocus, type Focus } from './focus.ts';

// What the helper accepts in one message.
const MAX_BYTES = 900_000;
const MAX_STARTING_POINTS = 500;

export async function findDrift(context: Context, focus: Focus = {}): Promise<Scope | undefined> {
  const { policy, accounts, signal } = context;
  const { within } = focus;
  const rules = rulebookOf(policy, accounts);
  const isMixed = mixedFolders(context);
  // A pattern that can match anywhere leaves find nothing to do, and root's own walk is faster.
  if (!within && isMixed.test('\0/\0/\0')) return undefined;
  const folders = new Set<SitePath>();
  const state = { suspects: 0, bytes: 0, givenUp: false };
  const groups = new Map<string, SitePath[]>();

  function suspect(path: SitePath): boolean {
    state.suspects++;
    if (folders.has(path.slice(0, Math.max(0, path.lastIndexOf('/'))))) return !state.givenUp;
    for (const folder of parentsOf(path).filter((parent) => !folders.has(parent))) {
      folders.add(folder);
      state.bytes += JSON.stringify(folder).length;
      state.givenUp ||=
        folder.length > 4000 || folders.size > MAX_SCOPE_FOLDERS || state.bytes > MAX_BYTES;
    }
    return !state.givenUp;
  }

  /** One set of rules holds throughout most folders, and find checks those in half the time. */
  function enters(entry: Entry, stats: Stats): boolean {
    const { path, depth } = entry;
    if (!isInFocus(entry, focus)) return false;
    const aboveScope = within?.some((folder) => folder.startsWith(`${path}/`));
    // An argument must be text.
    if (depth === 0 || aboveScope || isMixed.test(path) || /[^ -~]/.test(path)) return true;
    const recent = isAmongUploads(entry, policy) ? focus.recent : undefined;
    // The path of a small folder costs as much as its entries.
    if (!recent && stats.nlink === 2 && stats.size <= 4096) return true;

    const words = recent
      ? searchOfFolders(entry, rules, { ...recent, webUid: accounts.webUid })
      : searchOfEntries(entry, rules);
    const search = words.join('\0');
    const group = groups.get(search) ?? [];
    if (group.length >= MAX_STARTING_POINTS) return true;
    groups.set(search, [...group, path]);
    return false;
  }

  let entries = await walk(policy, {
    ...rules,
    adoptUids: accounts.adoptUids,
    change: false,
    enters,
    pause: () => pauseFor(signal),
    onDrift: ({ path }) => suspect(path),
    onObstacle({ path, depth }, obstacle) {
      state.givenUp ||= obstacle === 'error' || depth === 0;
      suspect(path);
    },
  });
  if (state.givenUp || (!within && state.suspects > entries / 2)) return undefined;
  const counts = await Promise.all(
    [...groups].flatMap(([search, paths]) =>
      inHalves(paths).map((half) => findSuspects(half, search.split('\0'), suspect, context)),
    ),
  );
  for (const count of counts) entries += count ?? NaN;
  return state.givenUp || Number.isNaN(entries) ? undefined : { folders: [...folders], entries };
}

/** One find keeps one core busy. */
export function inHalves(paths: SitePath[]): SitePath[][] {
  const halves = [0, 1].map((half) => paths.filter((_, index) => index % 2 === half));
  return halves.filter(({ length }) => length > 0);
}

/** The folders below which a pattern of the policy can begin to apply, or a mount lies. */
function mixedFolders({ policy, siteRoot }: Context): RegExp {
  const { skip, secrets, writable, rules } = policy.application;
  const patterns = [...skip, ...secrets, ...writable, ...rules.map(({ path }) => path)];
  // The separate sites folder has a path in the site, but find could not reach it by that.
  if (policy.permissions.sitesFolder) patterns.push(`${policy.docroot}/sites/**/*`);
  const top = `${toSitePath(siteRoot)}/`;
  const mounts = mountPoints()
    .filter((path) => path.startsWith(top))
    .map((path) => path.slice(top.length).replace(/[^ -~]+/g, '*'));
  return matcher([...inLayout(policy, patterns), ...mounts].flatMap(parentsOf));
}
