import { closeSync, openSync } from 'node:fs';
import { applicationOf } from '../applications/applications.ts';
import type { DeployHooks } from '../applications/hooks.ts';
import type { Policy } from '../policy/policy.schema.ts';
import type { Context } from '../worker/context.ts';
import { runProgram, tryProgram } from '../worker/programs.ts';

/** The application's own ways, each replaced by the policy's command if it names one. */
export async function hooksOf(policy: Policy): Promise<DeployHooks> {
  const { deploy, commands } = policy;
  const own = await applicationOf(policy).loadHooks?.();
  const application: DeployHooks = { ...own?.hooks };
  const atSite = (code: Context): Context => ({
    ...code,
    env: { ...code.env, ...application.multisite?.variablesFor(code) },
  });
  const run =
    (name = '') =>
    (code: Context, redirect?: { stdin?: number; stdout?: number }) =>
      runProgram(commands[name] ?? [], atSite(code), redirect);

  const { pending, migrate, clearCache, maintenanceOn, maintenanceOff, backup, restore } = deploy;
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
  if (backup) {
    application.database = {
      dump: (file, code) => withFile(file, 'w', (stdout) => run(backup)(code, { stdout })),
      load: (file, code) => withFile(file, 'r', (stdin) => run(restore)(code, { stdin })),
    };
  }
  return application;
}

async function withFile(
  file: string,
  flag: string,
  work: (fd: number) => Promise<unknown>,
): Promise<undefined> {
  const fd = openSync(file, flag, 0o600);
  await work(fd).finally(() => closeSync(fd));
}
