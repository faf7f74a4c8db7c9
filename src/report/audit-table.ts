import type { AuditRecord } from '../protocol/audit-record.ts';
import { alignColumns } from './columns.ts';
import { describeStep, seconds } from './progress.ts';

const HEADINGS = ['TIME (UTC)', 'JOB', 'CALLER', 'KEY', 'OUTCOME', 'TOOK', 'REVISION', 'STEPS'];

type Event = AuditRecord['event'];
const STARTS: Event[] = ['started', 'exec-started'];
const ENDS: Event[] = ['finished', 'interrupted', 'exec-finished'];
const SHOWN: Event[] = [...STARTS, ...ENDS, 'refused', 'frozen', 'unfrozen'];

/** One row for each job, exec, refusal or freeze whose first record is wanted. */
export async function auditTable(
  records: AsyncIterable<AuditRecord>,
  wanted: (first: AuditRecord) => boolean,
): Promise<string[]> {
  const jobs: { first: AuditRecord; last: AuditRecord }[] = [];
  const started = new Map<string | undefined, (typeof jobs)[number]>();
  for await (const record of records) {
    if (!SHOWN.includes(record.event)) continue;
    const job = ENDS.includes(record.event) ? started.get(record.id) : undefined;
    if (job) {
      if (STARTS.includes(job.last.event)) job.last = record;
      continue;
    }
    const fresh = { first: record, last: record };
    if (STARTS.includes(record.event)) started.set(record.id, fresh);
    if (wanted(record)) jobs.push(fresh);
  }
  if (jobs.length === 0) return ['No records.'];

  return alignColumns([HEADINGS, ...jobs.map(({ first, last }) => toRow(first, last))]);
}

function toRow(first: AuditRecord, last: AuditRecord): string[] {
  const status = last.status ?? (STARTS.includes(last.event) ? 'unfinished' : last.event);
  const exit = last.exitCode ? `(exit ${last.exitCode})` : undefined;
  return [
    first.time.slice(0, 19).replace('T', ' '),
    first.id?.slice(0, 8) ?? '-',
    first.caller,
    first.key ?? '-',
    [status, last.error?.code, exit, first.dryRun && '(dry run)'].filter(Boolean).join(' '),
    last.durationMs === undefined ? '-' : seconds(last.durationMs),
    last.revision?.slice(0, 12) ?? '-',
    describeWork(first).replace(/\s+/g, ' ').slice(0, 120) || '-',
  ];
}

function describeWork({ event, reason, command, steps = [] }: AuditRecord): string {
  if (command) return ['exec', ...command].join(' ');
  if (reason !== undefined) return reason;
  return steps.map((step) => (event === 'started' ? describeStep(step) : step.type)).join(', ');
}
