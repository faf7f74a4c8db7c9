// What makes pg_dump's script load under the site's account, inside a transaction of siterun's.
import { SiterunError } from '../../protocol/errors.ts';
import type { LineEditor } from '../edit-lines.ts';

/** The comment that pg_dump puts before each thing. */
export interface Entry {
  name: string;
  type: string;
  schema: string;
}

const ENTRY = /^-- (?:Data for )?Name: (.*); Type: ([A-Z ]+); Schema: (.*?);/;
const FIRST_LINE = /^-- PostgreSQL database dump\s*$/;
const LAST_LINE = /^-- PostgreSQL database dump complete\s*$/;
const START_OF_ROWS = /^COPY .* FROM stdin;\s*$/i;
const END_OF_ROWS = /^\\\.\r?$/;
/** The dump's own guard, which the load's replaces, and a setting that older servers lack. */
const NEEDLESS = /^(\\(un)?restrict [A-Za-z0-9]+|SET transaction_timeout = 0;)\s*$/;
const NAMES_A_ROLE = /^(ALTER [A-Z ]+ .* OWNER TO .*|(RE)?SET SESSION AUTHORIZATION.*);\s*$/;
const CLEANS_UP = /^(DROP |ALTER |SELECT pg_catalog\.lo_unlink|CREATE OR REPLACE VIEW )/;
const SETTING = /^SET default_\w+ = /;

/** Leaves out the entries that `isSkipped` picks, and all that names a role or drops something. */
export function loadingEditor(isSkipped: (entry: Entry) => boolean): LineEditor {
  let isPgDumps = false;
  let entry: Entry | undefined;
  let skips = false;
  let isInRows = false;
  let isInInserts = false;
  let isInCleanUp = false;

  function edit(line: string): string | undefined {
    if (isInRows) {
      isInRows = !END_OF_ROWS.test(line);
      return skips ? undefined : line;
    }
    // With --inserts, a value's own lines can look like anything.
    isInInserts ||= entry?.type === 'TABLE DATA' && line.startsWith('INSERT INTO ');
    isInInserts &&= !ENTRY.test(line) && !LAST_LINE.test(line);
    if (isInInserts) return skips ? undefined : line;

    const [, name, type = '', schema = ''] = ENTRY.exec(line) ?? [];
    if (name !== undefined) {
      entry = { name: fromBytes(name), type, schema: fromBytes(schema) };
      skips = isSkipped(entry);
    }
    isPgDumps ||= FIRST_LINE.test(line);
    isInRows = START_OF_ROWS.test(line);

    // What --clean puts first would fail on what is gone already.
    if (isInCleanUp || (isPgDumps && !entry && CLEANS_UP.test(line))) {
      isInCleanUp = !line.trimEnd().endsWith(';');
      return undefined;
    }
    if (skips) return SETTING.test(line) ? line : undefined;
    const endsTransaction = /^BLOBS?$/.test(entry?.type ?? '') && /^(BEGIN|COMMIT);/.test(line);
    return endsTransaction || NEEDLESS.test(line) || NAMES_A_ROLE.test(line) ? undefined : line;
  }
  // An empty line stays, so that an error's line number is the dump's.
  return (line) => edit(line) ?? '';
}

const fromBytes = (text: string): string => Buffer.from(text, 'latin1').toString();

/** The one command that a restricted psql still takes. Some releases run backticks in its argument. */
export async function* withoutUnrestrict(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const command = String.raw`\unrestrict`;
  let before = Buffer.from('\n');
  for await (const chunk of chunks) {
    const text = Buffer.concat([before, chunk]);
    for (let at = 0; (at = text.indexOf(command, at + 1)) !== -1;) {
      // In a row, a backslash is written twice. Outside one, psql stops at the first.
      if (text[at - 1] === text[at]) continue;
      const cause = `The dump holds psql's command ${command} where pg_dump writes none.`;
      throw new SiterunError('BACKUP_UNUSABLE', cause, 'Take that out, or make the dump again.');
    }
    before = text.subarray(-command.length);
    yield chunk;
  }
}
