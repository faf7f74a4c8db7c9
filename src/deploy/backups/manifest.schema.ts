// backup.json, the first entry of a downloaded backup. Anyone may have written one that comes back.
import type { FromSchema } from 'json-schema-to-ts';
import * as field from '../../protocol/fields.schema.ts';

export const MANIFEST = 'backup.json';

const part = {
  file: field.text('^[a-z][a-z0-9.-]{0,63}$', "a file's name"),
  ...field.digested.properties,
} as const;

export const manifestSchema = field.record(
  {
    version: field.version,
    site: field.site,
    id: field.stamp,
    createdAt: field.line,
    databases: field.listOf(
      field.record(
        {
          ...part,
          engine: { enum: ['mysql', 'pgsql', 'sqlite'] },
          uri: field.line,
          identity: part.sha256,
        },
        ['file', 'size', 'sha256'],
      ),
    ),
    files: field.record(part, ['file', 'size', 'sha256']),
  },
  ['version', 'site', 'id', 'createdAt', 'databases'],
);

export type Manifest = FromSchema<typeof manifestSchema>;
