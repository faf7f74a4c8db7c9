import { asSiterunError, exitStatusOf, type SiterunError } from './errors.ts';
import type { JobEvent, Result, Status, StepReport, StepResult } from './events.schema.ts';
import { isPlainAscii } from './plain-text.ts';

const STATUS = { 0: 'succeeded', 1: 'failed', 75: 'busy', 124: 'timed-out', 130: 'cancelled' };

export function statusOf(error: SiterunError | undefined): Status {
  return (STATUS as Record<number, Status>)[exitStatusOf(error)] ?? 'refused';
}

export function makeResult(site: string, error?: SiterunError, rest?: Partial<Result>): Result {
  const status = statusOf(error);
  const failure = error && { error: { code: error.code, message: error.message } };
  return { event: 'result', version: 1, id: null, site, status, steps: [], ...rest, ...failure };
}

/** JSON leaves these characters bare, yet terminals and some line readers act on them. */
export function escapeControls(json: string): string {
  const escape = (one: string): string => `\\u${one.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return json.replace(/[\u007f-\u009f\u2028-\u202e\u2066-\u2069]/g, escape);
}

/** An event as a line of JSON. JSON.stringify gives the same for plain output, but is slow at it. */
export function lineOf(event: JobEvent): Buffer {
  if (event.event !== 'output' || !isPlainAscii(event.text))
    return Buffer.from(`${escapeControls(JSON.stringify(event))}\n`);
  const escaped = event.text
    .replaceAll('\\', '\\\\')
    .replaceAll('"', '\\"')
    .replaceAll('\t', '\\t')
    .replaceAll('\n', '\\n');
  return Buffer.from(
    `{"event":"output","stream":"${event.stream}","text":"${escaped}"}\n`,
    'ascii',
  );
}

export function failedWith(error: unknown): StepReport {
  return { changed: false, error: asSiterunError(error) };
}

/** What a deploy that was cancelled or timed out says of the state in which it left the site. */
export function siteStateAfterStop(steps: StepResult[]): string | undefined {
  const stopped = steps.find(({ status }) => status === 'cancelled' || status === 'timed-out');
  return stopped?.details?.state ? stopped.summary : undefined;
}
