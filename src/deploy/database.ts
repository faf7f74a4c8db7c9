// How a site's data is dumped and loaded: by siterun's own engines, or by the policy's commands.
import { createHash } from 'node:crypto';
import { applicationOf } from '../applications/applications.ts';
import type { DatabaseHooks } from '../applications/hooks.ts';
import { addToSample, emptySample, flawOf } from '../databases/completeness.ts';
import { dumpByCommand, loadByCommand } from '../databases/commands.ts';
import { DATABASES } from '../databases/databases.ts';
import { readUncompressed, writeCompressed } from '../databases/dump-file.ts';
import type { Connection, Driver, DumpToLoad, Engine, Target } from '../databases/engine.ts';
import { readUrlFile } from '../databases/url.ts';
import type { Policy } from '../policy/policy.schema.ts';
import { SiterunError } from '../protocol/errors.ts';
import type { Context } from '../worker/context.ts';

/** What a load must know of how a dump was made. */
export interface DumpFacts {
  /** Set if siterun made it itself. It is then gzipped. */
  engine?: Driver;
  tables?: string[];
}

export interface Server {
  engine: Engine;
  target: Target;
}

export interface Database {
  /** A policy's command is not, since it may be a script that only the new release has. */
  isReachedByOldCode: boolean;
  /** Missing if only the policy's commands know where the database is. */
  serverOf?: (code: Context) => Promise<Server>;
  /** Throws unless the dump is whole. */
  dump: (file: string, code: Context) => Promise<DumpFacts>;
  load: (file: string, facts: DumpFacts, code: Context) => Promise<void>;
  /** Throws if an undo could not load a dump of it. */
  assertCanLoadBack: (code: Context) => Promise<void>;
  endSessions: (code: Context) => Promise<void>;
}

/** Undefined for a site that has none, as far as its policy says. */
export function databaseOf(
  policy: Policy,
  hooks: DatabaseHooks | undefined,
  atSite: (code: Context) => Context,
): Database | undefined {
  const serverOf = serverFinder(policy, hooks);
  const own = serverOf && byEngine(serverOf, hooks);
  const { backup, restore = '' } = policy.deploy;
  if (!backup) return own;

  const { [backup]: dumper = [], [restore]: loader = [] } = policy.commands;
  return {
    isReachedByOldCode: false,
    serverOf,
    dump: (file, code) => dumpByCommand(dumper, file, atSite(code)).then(() => ({})),
    load(file, facts, code) {
      if (facts.engine && own) return own.load(file, facts, code);
      return loadByCommand(loader, file, atSite(code), { gunzip: facts.engine !== undefined });
    },
    assertCanLoadBack: () => Promise.resolve(),
    async endSessions(code) {
      if (policy.database) await own?.endSessions(code);
    },
  };
}

function serverFinder({ database }: Policy, hooks?: DatabaseHooks): Database['serverOf'] {
  let find: ((code: Context) => Connection | Promise<Connection>) | undefined;
  if (typeof database === 'object') find = () => readUrlFile(database.urlFile);
  else if (database === 'auto' || hooks?.isAlwaysUsed) find = hooks?.findConnection;
  if (!find) return undefined;

  const known = new Map<string, Connection>();
  return async (code) => {
    const key = JSON.stringify([code.root, code.uri]);
    const connection = known.get(key) ?? (await find(code));
    known.set(key, connection);
    return { engine: DATABASES[connection.driver], target: { connection, code } };
  };
}

function byEngine(serverOf: (code: Context) => Promise<Server>, hooks?: DatabaseHooks): Database {
  return {
    isReachedByOldCode: true,
    serverOf,
    dump: async (file, code) => dump(file, await serverOf(code), hooks),
    async load(file, { engine: madeBy, tables }, code) {
      const server = await serverOf(code);
      assertSameEngine(madeBy, server);
      await load(file, { origin: madeBy ? 'own' : 'other-tool', tablesThen: tables }, server);
    },
    async assertCanLoadBack(code) {
      const { engine, target } = await serverOf(code);
      await engine.assertCanLoadBack(target);
    },
    async endSessions(code) {
      const { engine, target } = await serverOf(code);
      await engine.endSessions(target);
    },
  };
}

async function dump(
  file: string,
  { engine, target }: Server,
  hooks?: DatabaseHooks,
): Promise<DumpFacts> {
  const { tables, chunks } = await engine.dump(target, hooks?.cacheTables);
  const sample = emptySample();
  async function* sampled(): AsyncGenerator<Buffer> {
    for await (const chunk of chunks) {
      addToSample(sample, chunk);
      yield chunk;
    }
  }
  await writeCompressed(file, sampled(), 'dumped', target.code);
  const flaw = flawOf(sample);
  if (flaw) throw new Error(`The dump is not whole: ${flaw}.`);
  return { engine: target.connection.driver, tables };
}

export function load(
  file: string,
  about: Omit<DumpToLoad, 'read'>,
  { engine, target }: Server,
): Promise<void> {
  const read = (): AsyncIterable<Buffer> => readUncompressed(file, 'loaded', target.code);
  return engine.load({ ...about, read }, target);
}

/** It also proves that the database can be reached. */
export async function identityOf({ engine, target }: Server): Promise<string> {
  return createHash('sha256')
    .update(await engine.identify(target))
    .digest('hex');
}

export function assertSameEngine(madeBy: Driver | undefined, { engine, target }: Server): void {
  if (!madeBy || madeBy === target.connection.driver) return;
  const cause = `The backup is for ${DATABASES[madeBy].title}, and the site's database is ${engine.title}.`;
  throw new SiterunError('BACKUP_UNUSABLE', cause, 'Check the backup and the site.');
}

export function noDatabase({ job, policy }: Context): SiterunError {
  const value = applicationOf(policy).findsItsDatabase ? 'database=auto' : 'database.urlFile=FILE';
  return new SiterunError(
    'DATABASE_UNUSABLE',
    "The policy does not say where the site's database is.",
    `Run: sudo siterun site set ${job.site} ${value}`,
  );
}
