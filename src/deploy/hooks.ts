import { applicationOf } from '../applications/applications.ts';
import type { DatabaseHooks, DeployHooks } from '../applications/hooks.ts';
import type { Policy } from '../policy/policy.schema.ts';
import type { Context } from '../worker/context.ts';
import { runProgram, tryProgram } from '../worker/programs.ts';
import { databaseOf, type Database } from './database.ts';

export type SiteHooks = Omit<DeployHooks, 'database'> & {
  database?: Database;
  databaseHooks?: DatabaseHooks;
  /** Runs `copy.after`. */
  afterCopy: (code: Context) => Promise<void>;
};

/** The application's own ways, each replaced by the policy's command if it names one. */
export async function hooksOf(policy: Policy): Promise<SiteHooks> {
  const { deploy, commands, copy } = policy;
  const loaded = await applicationOf(policy).loadHooks?.();
  const own = loaded && { ...loaded.hooks, ...(policy.application.hasRecipe && loaded.recipe) };
  const atSite = (code: Context): Context => ({
    ...code,
    env: { ...code.env, ...own?.multisite?.variablesFor(code) },
  });
  const run =
    (name = '') =>
    (code: Context) =>
      runProgram(commands[name] ?? [], atSite(code));
  const application: SiteHooks = {
    ...own,
    database: databaseOf(policy, own?.database, atSite),
    databaseHooks: own?.database,
    async afterCopy(code) {
      for (const name of copy.after) await run(name)(code);
    },
  };

  const { pending, migrate, clearCache, maintenanceOn, maintenanceOff } = deploy;
  if (migrate)
    Object.assign(application, {
      migrate: run(migrate),
      migrateClearsCache: false,
      isPending: undefined,
      assertUsable: undefined,
    });
  if (clearCache)
    Object.assign(application, { clearCache: run(clearCache), migrateClearsCache: false });
  if (pending)
    application.isPending = async (code) =>
      (await tryProgram(commands[pending] ?? [], atSite(code))).exitCode !== 0;
  if (maintenanceOn) {
    application.maintenance = {
      set: (on, code) =>
        run(on ? maintenanceOn : maintenanceOff)(code).catch((error: Error) => {
          error.message += ` It ran in ${code.root}, and must work in the old release as in the new.`;
          throw error;
        }),
    };
  }
  return application;
}
