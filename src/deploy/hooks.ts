import { closeSync, openSync } from 'node:fs';
import { drupal } from '../applications/drupal/hooks.ts';
import { wordPressMaintenance } from '../applications/wordpress/hooks.ts';
import type { Policy } from '../policy/policy.schema.ts';
import type { Context } from '../worker/context.ts';
import { runProgram, tryProgram } from '../worker/programs.ts';

/** What a profile knows of its application. A recipe leaves out the stages that it has nothing for. */
export interface Application {
  /** Throws if the new code could not run the rest, while nothing has changed yet. */
  assertUsable?: (code: Context) => void;
  isPending?: (code: Context) => Promise<boolean>;
  sharesCaches?: SharedCaches;
  maintenance?: Maintenance;
  database?: Database;
  migrate?: (code: Context) => Promise<unknown>;
  /** Whether `migrate` leaves the caches fresh. */
  migrateClearsCache?: boolean;
  clearCache?: (code: Context) => Promise<unknown>;
}

/**
 * Set for an application in which any run of one release rewrites caches that the other reads, as
 * Drupal's list of hooks is. Its new code does not run until it is live.
 */
export interface SharedCaches {
  boots: (code: Context) => Promise<boolean>;
  /** Judged by the files alone. */
  bringsUpdate: (live: Context, next: Context) => boolean;
}

export interface Maintenance {
  /** Otherwise it may be a mark in a release's directory, and is set in each that visitors can reach. */
  isInDatabase?: boolean;
  set: (on: boolean, code: Context) => Promise<unknown>;
  /** Undefined if there is no telling. */
  isOn?: (code: Context) => Promise<boolean | undefined>;
}

export interface Database {
  /** A policy's command is not, since it may be a script that only the new release has. */
  isReachedByOldCode?: boolean;
  /** May return the names of the tables, which `load` then gets back. */
  dump: (file: string, code: Context) => Promise<string[] | undefined>;
  load: (file: string, code: Context, tables?: string[]) => Promise<unknown>;
}

/** The profile's own ways, each replaced by the policy's command if it names one. */
export function applicationOf({ profile, deploy, commands }: Policy): Application {
  const application: Application = profile === 'drupal' ? { ...drupal } : {};
  if (profile === 'wordpress') application.maintenance = wordPressMaintenance;
  const run =
    (name = '') =>
    (code: Context, redirect?: { stdin?: number; stdout?: number }) =>
      runProgram(commands[name] ?? [], code, redirect);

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
      (await tryProgram(commands[pending] ?? [], code)).exitCode !== 0;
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
