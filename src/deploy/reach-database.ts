// The stages in which an application's recipe makes sure of its database, while nothing has changed yet.
import * as fs from 'node:fs';
import { basename, dirname, join, relative } from 'node:path';
import { homeOf, NoDatabase } from '../applications/settings.ts';
import { SiterunError } from '../protocol/errors.ts';
import type { Context } from '../worker/context.ts';
import { identityOf, type Server } from './database.ts';
import { newCode, updatesData, type Deployment } from './deployment.ts';
import { hooksOf, type SiteHooks } from './hooks.ts';
import { isFirstDeploy } from './journal.ts';
import { look, realPathOf } from './layouts/look.ts';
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
  when: (deployment) => isOursToReach(deployment) && updatesData(deployment),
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
    if (server && server.target.connection.driver !== 'sqlite') await identityOf(server);
  },
};

export const keepSqliteFile: Stage = {
  name: 'look for a SQLite file',
  when: isOursToReach,
  async run(deployment) {
    const { application, journal } = deployment;
    const code = newCode(deployment);
    // With --no-database, its settings need not work yet.
    const server = await serverOf(application, code).catch((error: unknown) => {
      if (journal.database || code.signal.aborted) throw error;
    });
    if (server?.target.connection.driver !== 'sqlite') return;
    const { database: file, source } = server.target.connection;
    const folder = application.databaseHooks?.sqliteFolder;
    if (folder && isAmongCode(file, code) && !look(file)?.size) moveOutOfCode(file, folder, code);

    if (isAmongCode(file, code) && journal.layout === 'releases') {
      const cause = `The SQLite database ${relative(code.root, file)} lies in the release, so the next deploy would lose what is written to it.`;
      const remedy = `Move it to ${homeOf(folder ?? 'a web-writable directory', code)}, and give that path in ${source}.`;
      throw new SiterunError('DATABASE_UNUSABLE', cause, remedy);
    }
    if (isFirstDeploy(journal) && fs.existsSync(dirname(file))) fs.appendFileSync(file, '');
  },
};

/** SQLite must be able to write beside its file, which it finds past any link. */
function isAmongCode(file: string, { root, policy }: Context): boolean {
  const real = realPathOf(file) ?? join(realPathOf(dirname(file)) ?? dirname(file), basename(file));
  if (!real.startsWith(`${root}/`)) return false;
  const isWritable = policy.application.writable.some((path) =>
    real.startsWith(join(root, path, '/')),
  );
  return policy.layout === 'releases' || !isWritable;
}

function moveOutOfCode(file: string, folder: string, code: Context): void {
  const target = join(code.root, folder, basename(file));
  fs.appendFileSync(target, '');
  fs.rmSync(file, { force: true });
  fs.mkdirSync(dirname(file), { recursive: true });
  fs.symlinkSync(relative(dirname(file), target), file);
  code.channel.say(`${relative(code.root, file)} leads to ${fs.realpathSync(target)}`);
}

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
