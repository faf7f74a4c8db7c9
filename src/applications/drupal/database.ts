import type { Context } from '../../worker/context.ts';
import { fromSitePath } from '../../worker/folders.ts';
import { capture } from '../../worker/programs.ts';
import { drushCommandLine } from './drush.ts';

/** What the site's database answers to Drush's sql:query. */
export async function query(code: Context, ...words: string[]): Promise<string> {
  const { stdout } = await capture(drushCommandLine(['sql:query', ...words], code), code);
  return fromSitePath(stdout);
}
