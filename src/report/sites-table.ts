// The outcome of one job on several sites.
import { SiterunError } from '../protocol/errors.ts';
import type { Result } from '../protocol/events.schema.ts';
import { makeResult } from '../protocol/events.ts';
import { oneLine, plainText } from '../protocol/plain-text.ts';
import { alignColumns } from './columns.ts';
import { seconds } from './progress.ts';

const MAX_NOTE = 100;

/** With `sites`, it stands for all of them, and has no site, id or steps of its own. */
export type CommandResult = Result & { sites?: Result[] };

export function resultOfAll(
  sites: Result[],
  wasCancelled: boolean,
  durationMs: number,
): CommandResult {
  const dryRun = sites.some((site) => site.dryRun) || undefined;
  return { ...makeResult('', errorOfAll(sites, wasCancelled), { dryRun, durationMs }), sites };
}

function errorOfAll(sites: Result[], wasCancelled: boolean): SiterunError | undefined {
  const failed = sites.filter(({ error }) => error).map(({ site }) => site);
  if (failed.length === 0) return undefined;
  const cause = `${failed.length} of ${sites.length} sites did not succeed.`;
  const remedy = `To run only those again, give: --sites ${failed.join(',')}`;
  if (wasCancelled) return new SiterunError('CANCELLED', 'Cancelled.', cause, remedy);
  return new SiterunError('SITES_FAILED', cause, remedy);
}

export function sitesTable(sites: Result[]): string[] {
  const rows = sites.map((result) => [
    result.site,
    result.status,
    result.durationMs === undefined ? '-' : seconds(result.durationMs),
    result.revision?.slice(0, 12) ?? '-',
    noteOf(result),
  ]);
  const asText = (cell: string): string => oneLine(plainText(cell));
  const heading = ['SITE', 'STATUS', 'TIME', 'REVISION', 'NOTE'];
  return alignColumns([heading, ...rows.map((row) => row.map(asText))]);
}

function noteOf({ error, steps }: Result): string {
  const note = error ? `${error.code}: ${error.message}` : (steps.at(-1)?.summary ?? '');
  const characters = [...note];
  return characters.length > MAX_NOTE ? `${characters.slice(0, MAX_NOTE - 3).join('')}...` : note;
}
