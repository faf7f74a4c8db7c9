// With deploy.multisite, what a stage does for a Drupal site it does for each site of the code.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { connectionOf } from '../applications/drupal/hooks.ts';
import type { Policy } from '../policy/policy.schema.ts';
import { messageOf } from '../protocol/errors.ts';
import type { Context } from '../worker/context.ts';
import { dataCode, updatesData, type Deployment } from './deployment.ts';
import type { Subsite } from './journal.ts';
import type { Stage } from './recipes.ts';

export const hostOf = (uri: string): string => uri.replace(/^\w+:\/\/|\/.*/g, '');

export const otherHostsOf = ({ deploy, drush }: Policy): string[] =>
  deploy.multisite ? drush.uris.map(hostOf) : [];

export const DEFAULT_URI = 'default';

/** How a backup's record names a site. */
export const effectiveUriOf = ({ uri }: Subsite, { profile, drush }: Policy): string | undefined =>
  profile === 'drupal' ? (uri ?? drush.uri ?? DEFAULT_URI) : undefined;

/** Without this file, Drupal takes every address for sites/default. */
export const hasSeveralSites = ({ root, policy }: Context): boolean =>
  existsSync(join(root, policy.docroot, 'sites/sites.php'));

/** Undefined stands for sites/default, which many a multisite does not use. */
export function urisOf({ root, policy }: Context): (string | undefined)[] {
  const { uri, uris } = policy.drush;
  if (!policy.deploy.multisite || uris.length === 0) return [uri];
  const hasDefault = existsSync(join(root, policy.docroot, 'sites/default/settings.php'));
  return [...new Set(uri !== undefined || hasDefault ? [uri, ...uris] : uris)];
}

/** Points Drush at one site, in siterun's own command lines and in the policy's commands. */
export function atUri(uri: string | undefined, code: Context): Context {
  if (uri === undefined) return code;
  const policy = { ...code.policy, drush: { ...code.policy.drush, uri } };
  return { ...code, policy, env: { ...code.env, DRUSH_OPTIONS_URI: uri } };
}

export const findSites: Stage = {
  name: 'look for the sites',
  when: ({ site }) => site.policy.deploy.multisite,
  async run(deployment) {
    const { journal, site } = deployment;
    const code = dataCode(deployment);
    const needsDatabases = updatesData(deployment);
    const sites: Subsite[] = [];
    for (const uri of urisOf(code)) {
      const connection = needsDatabases ? await connectionOf(atUri(uri, code)) : undefined;
      sites.push({ uri, database: connection?.database, prefix: connection?.prefix });
    }
    journal.sites = sites;
    site.channel.say(sites.map(({ uri }) => uri ?? DEFAULT_URI).join(', '));
  },
};

/** Two addresses may lead to one site. Two sites may share a database, each with its prefix. */
export const isSameSite = (a: Subsite, b: Subsite): boolean =>
  isSameDatabase(a, b) && a.prefix === b.prefix;

const isSameDatabase = (a: Subsite, b: Subsite): boolean =>
  a === b || (a.database !== undefined && a.database === b.database);

/** In place, an undo may begin before the sites were looked for. */
export function subsitesOf({ journal, site }: Deployment): Subsite[] {
  if (journal.sites) return journal.sites;
  const isOneTree = site.policy.deploy.multisite && journal.layout === 'in-place';
  return isOneTree ? urisOf(site).map((uri) => ({ uri })) : [{}];
}

function distinct(isSame: typeof isSameSite, deployment: Deployment): Subsite[] {
  const sites = subsitesOf(deployment);
  return sites.filter((one) => sites.find((other) => isSame(one, other)) === one);
}

export const sitesOf = (deployment: Deployment): Subsite[] => distinct(isSameSite, deployment);

/** One site for each database. */
export const databasesOf = (deployment: Deployment): Subsite[] =>
  distinct(isSameDatabase, deployment);

/** One after the other. An error says which site it was. */
export async function forEachSite<T>(
  sites: Subsite[],
  code: Context,
  work: (code: Context) => Promise<T> | undefined,
): Promise<(T | undefined)[]> {
  const results = [];
  for (const { uri } of sites) {
    try {
      results.push(await work(atUri(uri, code)));
    } catch (error) {
      const namesNoSite = uri !== undefined && !messageOf(error).includes(uri);
      if (namesNoSite && error instanceof Error) error.message += ` It was for ${uri}.`;
      throw error;
    }
  }
  return results;
}
