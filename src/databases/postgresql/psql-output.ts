// psql goes on after an error and exits 0. ON_ERROR_STOP is no cure: a sound dump also drops tables
// that are gone, and extensions that are not the site's. So each failed statement is judged here.
import { SiterunError } from '../../protocol/errors.ts';
import type { Context } from '../../worker/context.ts';
import { capture } from '../../worker/programs.ts';

/** With --echo-errors, a statement follows its error, behind a label in the site's language. */
const STATEMENT = /^[^:]+:\s+((?:CREATE|COPY|INSERT|SELECT|ALTER) .*)/;
const BUILDS_A_TABLE =
  /^(?:CREATE (?:\w+ )?(?:TABLE|SEQUENCE|INDEX)|COPY|INSERT|SELECT pg_catalog\.setval|ALTER TABLE(?!.* (?:DROP|OWNER TO) ))\b/;
const GOES_WITH_A_TABLE = /^CREATE (?:\w+ )?(?:VIEW|TRIGGER) /;
/** Any visitor makes Drupal create these anew in an empty database. */
const DISPOSABLE = /^[^(]*\."?(?:cache_\w+|cachetags|semaphore)\b/;
const END_OF_ROWS = String.raw`\.`;

/** Throws if the output shows that a table, its rows or an index of `dump` did not load. */
export async function assertLoaded(output: string, dump: string, code: Context): Promise<void> {
  let error = { line: 1, said: '' };
  for (const [, line = '', said = ''] of output.matchAll(/^psql:.+?:(\d+): (.*)/gm)) {
    const statement = STATEMENT.exec(said)?.[1] ?? '';
    const refusal = `It refused "${statement.replace(/ \(.*/, '').slice(0, 200)}": ${error.said.slice(0, 500)}.`;
    if (BUILDS_A_TABLE.test(statement) && !(await isHarmless(statement, error.line, dump, code))) {
      const cause = `PostgreSQL loaded only a part of the backup. ${refusal}`;
      throw new SiterunError('STEP_FAILED', cause, 'Mend that, then run the job again.');
    }
    if (GOES_WITH_A_TABLE.test(statement))
      code.channel.warn(`PostgreSQL may lack a view or a trigger of the backup. ${refusal}`);
    error = { line: Number(line), said };
  }
}

/** If a COPY is refused before its rows, an older psql takes them for SQL and spoils all that follows. */
async function isHarmless(
  statement: string,
  line: number,
  dump: string,
  code: Context,
): Promise<boolean> {
  if (!statement.startsWith('COPY ')) return DISPOSABLE.test(statement);
  const { stdout } = await capture(['sed', '-n', `${line}p;${line + 1}{p;q}`, '--', dump], code);
  const [failedAt, next] = stdout.split('\n');
  return failedAt === END_OF_ROWS ? DISPOSABLE.test(statement) : next === END_OF_ROWS;
}
