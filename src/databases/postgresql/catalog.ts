// What the database holds, and how much of it the site's account could replace.
import type { CacheTables, Target } from '../engine.ts';
import { select } from './client.ts';

/** Something in a schema that is no part of another thing. */
export interface DatabaseObject {
  /** As DROP wants it, such as "materialized view". */
  type: string;
  /** Quoted, with its schema and any arguments. */
  identity: string;
  schema: string;
  /** Without quotes. */
  name: string;
  /** The account can read it, drop it and make it again. */
  isReplaceable: boolean;
  isReadable: boolean;
  isWritable: boolean;
  isOfExtension: boolean;
}

export interface Schema {
  name: string;
  identity: string;
  isOwn: boolean;
  isUsable: boolean;
  mayCreate: boolean;
}

const NOT_THE_SERVERS = `n.nspname !~ '^(pg_|information_schema$)'`;

const partOf = (kinds: string): string => `EXISTS (SELECT FROM pg_depend part
  WHERE (part.classid, part.objid) = (d.classid, d.objid) AND part.objsubid = 0
  AND part.refobjid <> d.objid AND part.deptype IN (${kinds}))`;

const OBJECTS = `SELECT *, "isReadable" AND "mayReplace" AND NOT "isOfExtension" AS "isReplaceable" FROM (
  SELECT o.type, o.identity, n.nspname AS schema,
    coalesce(c.relname, p.proname, t.typname, o.name, o.identity) AS name,
    ${partOf("'e'")} AS "isOfExtension",
    has_schema_privilege(n.oid, 'USAGE') AND (c.relkind IS NULL OR c.relkind NOT IN ('r', 'p', 'S')
      OR has_table_privilege(c.oid, 'SELECT')) AS "isReadable",
    coalesce(c.relkind IN ('r', 'p') AND has_table_privilege(c.oid, 'INSERT, UPDATE, DELETE'), false)
      AS "isWritable",
    has_schema_privilege(n.oid, 'CREATE') AND (pg_has_role(n.nspowner, 'USAGE')
      OR coalesce(pg_has_role(owner.refobjid, 'USAGE'), false)) AS "mayReplace"
  FROM pg_depend d
  JOIN pg_namespace n ON d.refclassid = 'pg_namespace'::regclass AND n.oid = d.refobjid
  CROSS JOIN pg_identify_object(d.classid, d.objid, 0) o
  LEFT JOIN pg_class c ON d.classid = 'pg_class'::regclass AND c.oid = d.objid
  LEFT JOIN pg_proc p ON d.classid = 'pg_proc'::regclass AND p.oid = d.objid
  LEFT JOIN pg_type t ON d.classid = 'pg_type'::regclass AND t.oid = d.objid
  LEFT JOIN pg_shdepend owner ON (owner.classid, owner.objid, owner.deptype) = (d.classid, d.objid, 'o')
    AND owner.dbid = (SELECT oid FROM pg_database WHERE datname = current_database())
  WHERE ${NOT_THE_SERVERS} AND d.deptype = 'n' AND o.type NOT IN ('extension', 'statistics object')
    AND NOT ${partOf("'i'")} AND NOT (c.relkind IS NOT DISTINCT FROM 'S' AND ${partOf("'a'")})
) objects`;

const SCHEMAS = `SELECT nspname AS name, quote_ident(nspname) AS identity,
    pg_has_role(nspowner, 'USAGE') AS "isOwn", has_schema_privilege(oid, 'USAGE') AS "isUsable",
    has_schema_privilege(oid, 'CREATE') AS "mayCreate"
  FROM pg_namespace n WHERE ${NOT_THE_SERVERS}`;

export const objectsOf = (target: Target): Promise<DatabaseObject[]> => select(OBJECTS, target);

export const schemasOf = (target: Target): Promise<Schema[]> => select(SCHEMAS, target);

export const isTable = ({ type }: DatabaseObject): boolean => type === 'table';

/** Each with its schema, and quoted. */
export async function cacheTablesOf(target: Target, caches?: CacheTables): Promise<string[]> {
  if (!caches) return [];
  const rows = await select<{ name: string; identity: string }>(
    `SELECT table_name AS name, format('%I.%I', table_schema, table_name) AS identity
      FROM information_schema.columns WHERE column_name = '${caches.column}'`,
    target,
  );
  return rows.flatMap(({ name, identity }) => (caches.name.test(name) ? identity : []));
}
