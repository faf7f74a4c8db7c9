import { isAboutWholeJob, type AuditRecord } from '../protocol/audit-record.ts';
import { alignColumns } from './columns.ts';
import { describeStep, seconds } from './progress.ts';

const HEADINGS = ['TIME (UTC)', 'JOB', 'CALLER', 'KEY', 'OUTCOME', 'TOOK', 'REVISION', 'STEPS'];

/** One row for each job, refusal or freeze whose first record is wanted. */
export async function auditTable(
  records: AsyncIterable<AuditRecord>,
  wanted: (first: AuditRecord) => boolean,
): Promise<string[]> {
  const jobs: { first: AuditRecord; last: AuditRecord }[] = [];
  const started = new Map<string | undefined, (typeof jobs)[number]>();
  for await (const record of records) {
    if (!isAboutWholeJob(record) && record.event !== 'frozen' && record.event !== 'unfrozen')
      continue;
    const job = ['finished', 'interrupted'].includes(record.event)
      ? started.get(record.id)
      : undefined;
    if (job) {
      if (job.last.event === 'started') job.last = record;
      continue;
    }
    const fresh = { first: record, last: record };
    if (record.event === 'started') started.set(record.id, fresh);
    if (wanted(record)) jobs.push(fresh);
  }
  if (jobs.length === 0) return ['No records.'];

  return alignColumns([HEADINGS, ...jobs.map(({ first, last }) => toRow(first, last))]);
}

function toRow(first: AuditRecord, last: AuditRecord): string[] {
  const status = last.status ?? (last.event === 'started' ? 'unfinished' : last.event);
  const steps = (first.steps ?? []).map((step) =>
    first.event === 'started' ? describeStep(step) : step.type,
  );
  return [
    first.time.slice(0, 19).replace('T', ' '),
    first.id?.slice(0, 8) ?? '-',
    first.caller,
    first.key ?? '-',
    [status, last.error?.code, first.dryRun && '(dry run)'].filter(Boolean).join(' '),
    last.durationMs === undefined ? '-' : seconds(last.durationMs),
    last.revision?.slice(0, 12) ?? '-',
    (first.reason ?? steps.join(', ')).replace(/\s+/g, ' ').slice(0, 120) || '-',
  ];
}
