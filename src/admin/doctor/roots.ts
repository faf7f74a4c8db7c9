import { basename, dirname } from 'node:path';
import { webUserOf } from '../../policy/accounts.ts';
import { parentsOf } from '../../policy/patterns.ts';
import { findUser, groupsOf, WEB_ACCOUNTS } from '../../system/accounts.ts';
import { policyFile } from '../../system/paths.ts';
import { isMissing, peekAt } from '../../system/tenant-tree.ts';
import { overlapOf, skipPatternFor } from '../apply/policy-checks.ts';
import { asRoot, asUser, siterun } from '../command-line.ts';
import { runAs } from '../run-as.ts';
import { firstWeakSpot } from '../weak-spot.ts';
import { editFile, type Finding, type Host, type Site } from './finding.ts';
import { isInstalled } from './programs.ts';
import { screen } from './screening.ts';

// Prints the place of the first folder that cannot be entered. The kernel judges, ACLs and all.
const FIRST_CLOSED =
  'n=0; for folder; do cd -P -- "$folder" 2>/dev/null || { echo $n; break; }; n=$((n + 1)); done';
const ALL_OPEN = 'for folder; do cd -P -- "$folder" || exit; done';

interface Visitor {
  part: string;
  user: string;
  groups?: string[];
  /** Of an ACL that would let it pass. */
  entry: string;
}

interface Visit extends Visitor {
  /** Those that it must pass, from the top. */
  folders: string[];
}

export function* checkOverlaps({ allSites }: Host): Generator<Finding> {
  for (const outer of allSites) {
    const inside = allSites.flatMap((inner) => {
      const path = inner === outer ? undefined : overlapOf(outer.policy, inner.policy);
      return path === undefined ? [] : [{ name: inner.name, path }];
    });
    const about = { id: 'roots-overlap', severity: 'error' } as const;
    for (const { name } of inside.filter(({ name, path }) => path === '.' && name > outer.name)) {
      const message = `${outer.name} and ${name} have the same root, ${outer.policy.root}, so their jobs can run at once. Remove one, and move its keys to the other.`;
      yield {
        ...about,
        sites: [outer.name, name],
        message,
        cure: [siterun('site', 'remove', name)],
      };
    }
    const nested = inside.filter(({ path }) => path !== '.');
    if (nested.length === 0) continue;
    const names = nested.map(({ name }) => name);
    const patterns = nested.flatMap(({ path }) => skipPatternFor(path, outer.policy) ?? []);
    const canSkip = patterns.length === nested.length;
    const cause = `The root of ${names.join(', ')} lies inside that of ${outer.name}, ${outer.policy.root}, whose jobs would change its files.`;
    yield {
      ...about,
      sites: [outer.name, ...names],
      message: canSkip ? cause : `${cause} Move it out, and correct its root.`,
      cure: canSkip
        ? [
            siterun(
              'site',
              'set',
              outer.name,
              ...patterns.map((pattern) => `permissions.skip+=${pattern}`),
            ),
          ]
        : names.map((name) => editFile(policyFile(name))),
    };
  }
}

/** That the owner and the web server can get to each root, as they cannot through a private home. */
export async function* checkRoots({ sites, skip }: Host): AsyncGenerator<Finding> {
  const present = sites.filter(({ policy }) => !isMissing(policy.root));
  const planned = present.map((site) => ({ site, visits: visitsTo(site) }));
  const allVisits = planned.flatMap(({ visits }) => visits ?? []);
  const arrived = await screen(allVisits, ({ user, groups, folders }) => ({
    user,
    groups,
    command: ['sh', '-c', ALL_OPEN, 'sh', ...folders],
  }));
  for (const { site, visits } of planned) {
    const { name, policy } = site;
    const about = { severity: 'error', sites: [name] } satisfies Partial<Finding>;
    if (visits === undefined) {
      const message = `${policy.root} is not a folder, or lies behind a link that someone other than root can change. Set root to the real folder.`;
      yield {
        id: 'root-unusable',
        ...about,
        message,
        cure: [editFile(policyFile(name)), siterun('apply', name)],
      };
      continue;
    }
    const doubtful = visits.filter((visit) => !arrived.has(visit));
    for (const { part, user, groups, entry, folders } of doubtful) {
      const { status, stdout, stderr } = await runAs(
        user,
        ['sh', '-c', FIRST_CLOSED, 'sh', ...folders],
        groups,
      );
      if (status !== 0) skip(`whether ${user} can get to ${policy.root} (${stderr.trim()})`);
      const closed = folders[parseInt(stdout, 10)];
      if (closed === undefined) continue;
      const opening = openUp(closed, entry);
      const advice = opening
        ? 'The fix lets it pass through that folder, but not list it.'
        : 'Move the site, and correct its root.';
      const message = `The ${part} ${user} cannot get to ${policy.root}, because ${closed} is closed to it. ${advice}`;
      yield {
        id: 'root-unreachable',
        ...about,
        message,
        cure: [opening ?? editFile(policyFile(name))],
      };
    }
  }
}

/** Undefined if the root is no folder that anyone should be sent to. */
function visitsTo(site: Site): Visit[] | undefined {
  const { root, application } = site.policy;
  const real = peekAt(root, (tree) => tree.realPath);
  if (real === undefined) return undefined;
  const above = [...new Set([root, real].flatMap(parentsOf))].filter(Boolean);
  return visitorsOf(site).map((visitor) => ({
    ...visitor,
    // Where PHP runs as the owner, fix leaves the root itself as the host set it.
    folders: application.phpRunsAsOwner && visitor.part !== 'owner' ? [...above, real] : above,
  }));
}

function visitorsOf({ policy }: Site): Visitor[] {
  const { owner, group, application } = policy;
  const visitors = [{ part: 'owner', user: owner, entry: `user:${owner}` }];
  if (application.phpRunsAsOwner) {
    const server = [group, ...WEB_ACCOUNTS].find(
      (name) => WEB_ACCOUNTS.includes(name) && findUser(name),
    );
    return server
      ? [...visitors, { part: 'web server', user: server, entry: `user:${server}` }]
      : visitors;
  }
  // A PHP pool runs with the site's group, whether or not its user is a member.
  const user = webUserOf(policy);
  const groups = [group, ...groupsOf(user).map(({ name }) => name)];
  const entry = `group:${group}`;
  return [...visitors, { part: 'web user', user, groups, entry }];
}

function openUp(folder: string, entry: string): string | undefined {
  const command = isInstalled('setfacl')
    ? ['setfacl', '--modify', `${entry}:--x`, folder]
    : ['chmod', 'o+x', folder];
  if (!firstWeakSpot(dirname(folder))) return asRoot(...command);
  // Whoever can change the folder above could put a link in this one's place, so not as root.
  const uid = peekAt(dirname(folder), (tree) => tree.stat(basename(folder)))?.uid ?? 0;
  const holder = uid === 0 ? undefined : findUser(uid);
  return holder && asUser(holder.name, ...command);
}
