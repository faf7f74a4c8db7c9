import { once } from 'node:events';
import { InvalidArgumentError, type Command } from 'commander';
import type { AuditRecord } from '../protocol/audit-record.ts';
import { escapeControls } from '../protocol/events.ts';
import { toMilliseconds } from '../protocol/quantities.ts';
import { auditTable } from '../report/audit-table.ts';
import { defineCommand, parseSite, print, printNote, requireRoot } from './options.ts';

export interface LogOptions {
  job?: string;
  since?: number;
  until?: number;
  json?: boolean;
}

export function addLog(program: Command): void {
  const summary = "show a site's audit log, rotated files included";
  addLogOptions(defineCommand(program, 'log', summary, 'sudo siterun log alpha --since 7d'))
    .argument('<site>', "the site's name", parseSite)
    .action(async (site: string, options: LogOptions) => {
      requireRoot(`log ${site}`);
      await showLog(site, options);
    });
}

export function addLogOptions(command: Command): Command {
  return command
    .option('--job <id>', 'only the job or exec whose id starts like this')
    .option(
      '--since <time>',
      'from a time (2027-01-05, 2027-01-05T10:00Z) or an age (90m, 7d)',
      parseTime,
    )
    .option('--until <time>', 'up to a time or an age', parseTime)
    .option('--json', 'print the records themselves, one a line');
}

export async function showLog(
  site: string,
  { job = '', since = 0, until = Infinity, json }: LogOptions,
  folder?: string,
): Promise<void> {
  const ofJob = (record: AuditRecord): boolean =>
    (record.id ?? '').toLowerCase().startsWith(job.toLowerCase());
  const inTime = (time: string): boolean => Date.parse(time) >= since && Date.parse(time) <= until;
  const { readAuditLog } = await import('../admin/audit-log.ts');
  const records = readAuditLog(site, printNote, folder);
  if (!json)
    return (await auditTable(records, (first) => ofJob(first) && inTime(first.time))).forEach(
      (line) => print(line),
    );
  for await (const record of records) {
    if (ofJob(record) && inTime(record.time)) print(escapeControls(JSON.stringify(record)));
    if (process.stdout.writableNeedDrain)
      await once(process.stdout, 'drain').catch(() => undefined);
  }
}

/** A time without a zone is UTC, as the log's own are. */
function parseTime(text: string): number {
  if (/^\d+d$/.test(text)) return Date.now() - parseInt(text, 10) * 86_400_000;
  if (/^\d+[smh]$/.test(text)) return Date.now() - toMilliseconds(text);
  const zoneless = /^\d{4}-\d\d-\d\d[T ][\d:.]+$/.test(text);
  const time = /^\d{4}-\d\d-\d\d/.test(text) ? Date.parse(zoneless ? `${text}Z` : text) : NaN;
  if (Number.isNaN(time))
    throw new InvalidArgumentError('Write it like 2027-01-05, 2027-01-05T10:00Z, 90m or 7d.');
  return time;
}
