// The stages in which an application's recipe makes sure of its database, while nothing has changed yet.
import { appendFileSync, existsSync } from 'node:fs';
import { dirname } from 'node:path';
import { NoDatabase } from '../applications/settings.ts';
import { SiterunError } from '../protocol/errors.ts';
import type { Context } from '../worker/context.ts';
import { assertReleaseFitsProfile } from '../worker/landmarks.ts';
import { identityOf, type Server } from './database.ts';
import { codeOf, hasLiveCode, newCode, updatesData, type Deployment } from './deployment.ts';
import { hooksOf, type SiteHooks } from './hooks.ts';
import { isFirstDeploy } from './journal.ts';
import { assertStaysWritable, placeSqliteFile } from './sqlite-file.ts';
import type { Stage } from './stage.ts';

/** A policy's own backup command may be there because siterun cannot reach the database. */
const isOursToReach = ({ site: { policy } }: Deployment): boolean =>
  policy.application.hasRecipe && !policy.deploy.backup;

/** Undefined for an application that has no database. */
async function serverOf({ database }: SiteHooks, code: Context): Promise<Server | undefined> {
  return database?.serverOf?.(code).catch((error: unknown) => {
    if (error instanceof NoDatabase) return undefined;
    throw error;
  });
}

/** In place, the new code cannot be asked before it has replaced the old. */
export const tryLiveSettings: Stage = {
  name: 'try the settings',
  when: (deployment) =>
    isOursToReach(deployment) && updatesData(deployment) && hasLiveCode(deployment),
  async run({ site }) {
    // Hooks of its own, since they remember the answer, which the new code may give otherwise.
    const application = await hooksOf(site.policy);
    const live = { ...site, env: { ...site.env, ...application.databaseHooks?.withoutCache } };
    const server = await serverOf(application, live).catch((error: unknown) => {
      // Code that does not run at all is what a deploy may be about to mend.
      if (
        site.signal.aborted ||
        (error instanceof SiterunError && error.code === 'DATABASE_UNUSABLE')
      )
        throw error;
    });
    if (server?.target.connection.driver === 'sqlite')
      assertStaysWritable(server.target.connection.database, site);
    else if (server) await identityOf(server);
  },
};

export const keepSqliteFile: Stage = {
  name: 'look for a SQLite file',
  when: isOursToReach,
  async run(deployment) {
    const { application, journal } = deployment;
    const code = newCode(deployment);
    assertReleaseFitsProfile(code);
    // With --no-database, its settings need not work yet.
    const server = await serverOf(application, code).catch((error: unknown) => {
      if (journal.database || code.signal.aborted) throw error;
    });
    const connection = server?.target.connection;
    if (connection?.driver !== 'sqlite') return;
    // With no release yet, the site may be live in place.
    placeSqliteFile(connection, code, codeOf(journal.previous, deployment).root);
    const { database: file } = connection;
    if (isFirstDeploy(journal) && existsSync(dirname(file))) appendFileSync(file, '');
  },
};

export const reachDatabase: Stage = {
  name: 'reach the database',
  when: (deployment) => isOursToReach(deployment) && updatesData(deployment),
  async run(deployment) {
    const server = await serverOf(deployment.application, newCode(deployment));
    if (server) return identityOf(server);
    deployment.journal.database = false;
    deployment.site.channel.say('the application has none');
  },
};
