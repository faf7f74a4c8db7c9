// With deploy.multisite, what a stage does for a site it does for each site of the code.
import type { Policy } from '../policy/policy.schema.ts';
import { messageOf } from '../protocol/errors.ts';
import type { Context } from '../worker/context.ts';
import { dataCode, updatesData, type Deployment } from './deployment.ts';
import type { Subsite } from './journal.ts';
import type { Stage } from './stage.ts';

export interface BackedUpSite {
  uri?: string;
  /** What a backup's record calls it. */
  name?: string;
}

export const hostOf = (uri: string): string => uri.replace(/^\w+:\/\/|\/.*/g, '');

export const otherHostsOf = ({ deploy, drush }: Policy): string[] =>
  deploy.multisite ? drush.uris.map(hostOf) : [];

/** Of the sites that a deploy covers. Undefined stands for the only one, or the default one. */
export const urisOf = ({ application }: Deployment, code: Context): (string | undefined)[] =>
  application.multisite?.urisOf(code) ?? [undefined];

/** Points the application's hooks, and the policy's commands, at one site. */
export const atUri = (uri: string | undefined, code: Context): Context =>
  uri === undefined ? code : { ...code, uri };

export const findSites: Stage = {
  name: 'look for the sites',
  when: ({ site }) => site.policy.deploy.multisite,
  async run(deployment) {
    const { application, journal, site } = deployment;
    const code = dataCode(deployment);
    const needsDatabases = updatesData(deployment);
    const sites: Subsite[] = [];
    for (const uri of urisOf(deployment, code)) {
      const connection = needsDatabases
        ? await application.multisite?.connectionOf(atUri(uri, code))
        : undefined;
      sites.push({ uri, database: connection?.database, prefix: connection?.prefix });
    }
    journal.sites = sites;
    site.channel.say(
      sites.map(({ uri }) => application.multisite?.nameOf(uri, site.policy)).join(', '),
    );
  },
};

/** Two addresses may lead to one site. Two sites may share a database, each with its prefix. */
export const isSameSite = (a: Subsite, b: Subsite): boolean =>
  isSameDatabase(a, b) && a.prefix === b.prefix;

const isSameDatabase = (a: Subsite, b: Subsite): boolean =>
  a === b || (a.database !== undefined && a.database === b.database);

/** In place, an undo may begin before the sites were looked for. */
export function subsitesOf(deployment: Deployment): Subsite[] {
  const { journal, site } = deployment;
  if (journal.sites) return journal.sites;
  const isOneTree = site.policy.deploy.multisite && journal.layout === 'in-place';
  return isOneTree ? urisOf(deployment, site).map((uri) => ({ uri })) : [{}];
}

function distinct(isSame: typeof isSameSite, deployment: Deployment): Subsite[] {
  const sites = subsitesOf(deployment);
  return sites.filter((one) => sites.find((other) => isSame(one, other)) === one);
}

export const sitesOf = (deployment: Deployment): Subsite[] => distinct(isSameSite, deployment);

/** One site for each database. */
export function databasesOf(deployment: Deployment): BackedUpSite[] {
  const { application, site } = deployment;
  return distinct(isSameDatabase, deployment).map(({ uri }) => ({
    uri,
    name: application.multisite?.nameOf(uri, site.policy),
  }));
}

/** The code through which a site's database is dumped and loaded. */
export const dataCodeAt = (uri: string | undefined, deployment: Deployment): Context =>
  atUri(uri, dataCode(deployment));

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
