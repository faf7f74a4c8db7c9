import { randomBytes } from 'node:crypto';
import { SiterunError } from '../../protocol/errors.ts';
import { ClientError, runScript } from '../client.ts';
import { editLines } from '../edit-lines.ts';
import type { DumpToLoad, Target } from '../engine.ts';
import { isTable, objectsOf, schemasOf, type DatabaseObject, type Schema } from './catalog.ts';
import { psql, select } from './client.ts';
import { loadingEditor, withoutUnrestrict, type Entry } from './edits.ts';

/** A transaction holds a lock for each relation that it drops, and for each that it makes. */
const HAS_ROOM_FOR_LOCKS = `SELECT 2 * (SELECT count(*) FROM pg_class WHERE oid >= 16384)
  <= current_setting('max_locks_per_transaction')::int * current_setting('max_connections')::int AS fits`;
const OWN_EXTENSIONS = `SELECT extname AS name, quote_ident(extname) AS identity FROM pg_extension
  WHERE oid >= 16384 AND pg_has_role(extowner, 'USAGE')`;
const DROP_LARGE_OBJECTS = `SELECT count(pg_catalog.lo_unlink(oid))
  FROM pg_catalog.pg_largeobject_metadata WHERE pg_catalog.pg_has_role(lomowner, 'USAGE');`;

/** These are the administrator's business, and a load does not remove them. */
const NEVER_LOADED =
  /^(DATABASE|DEFAULT ACL|EVENT TRIGGER|PUBLICATION|SUBSCRIPTION|SERVER|USER MAPPING|FOREIGN DATA)/;

interface Plan {
  dump: DumpToLoad;
  /** What is dropped first, and what stays as it is. */
  dropped: DatabaseObject[];
  staying: DatabaseObject[];
  schemas: Schema[];
  extensions: { name: string; identity: string }[];
}

/** In one transaction, so a load that fails has changed nothing. */
export async function load(dump: DumpToLoad, target: Target): Promise<void> {
  const plan = await planFor(dump, target);
  const [room] = await select<{ fits: boolean }>(HAS_ROOM_FOR_LOCKS, target);
  const isLoaded = room?.fits && (await tryInTransaction(plan, target));
  if (!isLoaded) {
    target.code.channel.warn(
      "The database has too many tables to load in one transaction, so visitors can disturb the load. Raise PostgreSQL's max_locks_per_transaction.",
    );
    await runScript(psql(target), scriptOf(plan, { inTransaction: false }));
  }
  await warnOfLosses(plan, target);
}

async function tryInTransaction(plan: Plan, target: Target): Promise<boolean> {
  try {
    await runScript(psql(target), scriptOf(plan, { inTransaction: true }));
    return true;
  } catch (error) {
    if (error instanceof ClientError && error.stderr.includes('out of shared memory')) return false;
    throw error;
  }
}

async function planFor(dump: DumpToLoad, target: Target): Promise<Plan> {
  const objects = await objectsOf(target);
  assertReplaceable(objects);
  const skipped = await tablesSkippedBy(dump);
  const isDropped = (one: DatabaseObject): boolean =>
    one.isReplaceable && !(isTable(one) && skipped.includes(one.identity));
  return {
    dump,
    dropped: objects.filter(isDropped),
    staying: objects.filter((one) => !isDropped(one)),
    schemas: await schemasOf(target),
    extensions: await select(OWN_EXTENSIONS, target),
  };
}

export function assertReplaceable(objects: DatabaseObject[]): void {
  const stuck = objects.find((one) => one.isWritable && !one.isReplaceable && !one.isOfExtension);
  if (!stuck) return;
  throw new SiterunError(
    'DATABASE_UNUSABLE',
    `The database's account writes to ${stuck.identity}, but could not load it back.`,
    'Make that account its owner, and grant it CREATE on the schema.',
  );
}

async function tablesSkippedBy({ origin, tablesThen, read }: DumpToLoad): Promise<string[]> {
  if (origin !== 'other-tool' || !tablesThen) return [];
  const onlyNames = (line: string): string | undefined =>
    /^CREATE (?:UNLOGGED )?TABLE (.+?) (\($|PARTITION OF )/.exec(line)?.[1];
  const names = [];
  for await (const chunk of editLines(read(), onlyNames)) names.push(chunk);
  const made = Buffer.concat(names).toString().split('\n');
  return tablesThen.filter((table) => !made.includes(table));
}

async function* scriptOf(
  plan: Plan,
  { inTransaction }: { inTransaction: boolean },
): AsyncGenerator<Buffer | string> {
  const { dump, dropped } = plan;
  // From here on psql refuses its own commands, and nobody knows the word that would end that.
  const restrict = `\\restrict ${randomBytes(32).toString('hex')}\n`;
  if (dump.origin === 'import') yield restrict;
  // On one line, so that an error's line number is near the dump's.
  yield [
    inTransaction ? 'BEGIN;' : '',
    'SET client_min_messages = error; SET statement_timeout = 0;',
    ...dropped.map(({ type, identity }) => `DROP ${type} IF EXISTS ${identity} CASCADE;`),
    DROP_LARGE_OBJECTS.replace('\n', ''),
    ' ',
  ].join(' ');

  const met = new Set<string>();
  const editor = loadingEditor((entry) => {
    if (entry.type === 'SCHEMA' || entry.type === 'EXTENSION')
      met.add(`${entry.type} ${entry.name}`);
    return isSkipped(entry, plan);
  });
  const edited = editLines(dump.read(), editor);
  yield* dump.origin === 'import' ? withoutUnrestrict(edited) : edited;

  if (dump.origin === 'own') yield `\n${dropsOfNewer(plan, met).join('\n')}`;
  if (inTransaction) yield '\nCOMMIT;';
}

function isSkipped(entry: Entry, { dump, staying, schemas }: Plan): boolean {
  const { type, name, schema } = entry;
  if (NEVER_LOADED.test(type)) return true;
  if (type === 'SCHEMA') return schemas.some((one) => one.name === name);
  const isAboutAnother = type === 'ACL' || type === 'COMMENT';
  if (isAboutAnother && /^(SCHEMA|EXTENSION|DATABASE) /.test(name)) return true;
  // Another server's roles are not this one's.
  if (type === 'ACL' && dump.origin === 'import') return true;

  // Others' things that stay need no loading, and the account may not load them.
  const subject = (isAboutAnother ? name.replace(/^[A-Z ]+ /, '') : name).replace(/[ (.].*/, '');
  const isClosed = schemas.some((one) => one.name === schema && !one.mayCreate);
  const isIn = (one: DatabaseObject): boolean => one.schema === schema && !one.isReplaceable;
  if (isClosed && dump.origin !== 'import') return true;
  return staying.some((one) => isIn(one) && one.name === subject);
}

/** A schema or an extension stays through the load, since the account may be unable to make it again. */
function dropsOfNewer({ schemas, extensions, staying }: Plan, met: Set<string>): string[] {
  const isEmptied = ({ name, isOwn }: Schema): boolean =>
    isOwn && name !== 'public' && !staying.some(({ schema }) => schema === name);
  return [
    ...extensions
      .filter(({ name }) => !met.has(`EXTENSION ${name}`))
      .map(({ identity }) => `DROP EXTENSION IF EXISTS ${identity} CASCADE;`),
    ...schemas
      .filter((schema) => isEmptied(schema) && !met.has(`SCHEMA ${schema.name}`))
      .map(({ identity }) => `DROP SCHEMA IF EXISTS ${identity} CASCADE;`),
  ];
}

/** Dropping a table takes the views on it along, whoever they belong to. */
async function warnOfLosses({ staying }: Plan, target: Target): Promise<void> {
  const others = staying.filter(({ isOfExtension }) => !isOfExtension);
  if (others.length === 0) return;
  const now = new Set((await objectsOf(target)).map(({ identity }) => identity));
  for (const { type, identity } of others.filter((one) => !now.has(one.identity))) {
    target.code.channel.warn(
      `The ${type} ${identity} went with a table that was replaced, and the database's account may not make it. Its owner must make it again.`,
    );
  }
}
