import { readdirSync } from 'node:fs';
import { isServed } from '../../policy/compile/served.ts';
import { findUser, groupsOf } from '../../system/accounts.ts';
import { readOrEmpty } from '../../system/files.ts';
import { policyFile } from '../../system/paths.ts';
import { siterun } from '../command-line.ts';
import { editFile, namesOf, type Finding, type Host, type Site } from './finding.ts';
import { groupBy } from './group-by.ts';
import { isInstalled } from './programs.ts';

/**
 * One site's PHP gets at another's files as the same user, or through that site's group. The front
 * server is in every served site's group, so a site whose PHP runs as that user reads them all.
 */
export function* checkSharedWebUsers({ allSites }: Host): Generator<Finding> {
  for (const [uid, sites] of groupBy(allSites, ({ accounts }) => accounts.webUid)) {
    const user = findUser(uid)?.name ?? String(uid);
    const grouped = sites.filter(({ policy }) => !policy.application.phpRunsAsOwner);
    const gids = [...groupsOf(user), ...grouped.map(({ accounts }) => accounts)].map(
      ({ gid }) => gid,
    );
    const exposed = allSites.filter(
      (site) =>
        !sites.includes(site) &&
        !site.policy.application.phpRunsAsOwner &&
        gids.includes(site.accounts.gid),
    );
    if (sites.length + exposed.length < 2) continue;
    const victims = [
      ...(sites.length > 1 ? ['each of them'] : []),
      ...exposed.map(({ name }) => name),
    ];
    const cause = `The PHP of ${namesOf(sites)} runs as ${user}, who can read the secrets and write the uploads of ${victims.join(' and of ')}.`;
    const advice =
      grouped.length > 0
        ? 'The fix sets up a PHP pool and a virtual host for each: check its server name and mode first, and add --print to see the files.'
        : 'Give each an owner of its own, outside the groups of other sites.';
    const mode = likelyMode();
    yield {
      id: 'shared-web-user',
      severity: 'warning',
      message: `${cause} ${advice}`,
      sites: [...sites, ...exposed].map(({ name }) => name),
      cure: sites.flatMap((site) => isolate(site, mode)),
    };
  }
}

function isolate({ name, policy }: Site, mode: string): string[] {
  // A guessed name must not replace the ones that a served site has.
  if (policy.application.phpRunsAsOwner || isServed(name))
    return [editFile(policyFile(name)), siterun('apply', name)];
  const uri = policy.drush.uri ?? '';
  const serverName =
    /^(?:https?:\/\/)?([a-z0-9-]+(?:\.[a-z0-9-]+)+)(?:[:/]|$)/.exec(uri)?.[1] ?? name;
  return [siterun('site', 'serve', name, '--server-name', serverName, '--with', mode)];
}

function likelyMode(): string {
  const pids = readdirSync('/proc').filter((entry) => /^\d+$/.test(entry));
  const running = new Set(pids.map((pid) => readOrEmpty(`/proc/${pid}/comm`).trim()));
  if (running.has('nginx')) return 'nginx-fpm';
  const apache = running.has('apache2') || running.has('httpd') || !isInstalled('nginx');
  return apache ? 'apache-fpm' : 'nginx-fpm';
}
