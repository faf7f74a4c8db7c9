import { EXIT_STATUS, type ErrorCode, type SiterunError } from './errors.ts';
import type { Step } from './job.schema.ts';

export type Status = 'succeeded' | 'failed' | 'refused' | 'busy' | 'timed-out' | 'cancelled';

/** What running a step comes to. `changed` in a dry run means that it would change something. */
export interface StepReport {
  changed: boolean;
  summary?: string;
  details?: object;
  revision?: string;
  warning?: string;
  error?: SiterunError;
}

export interface StepResult {
  type: Step['type'];
  status: Status | 'skipped';
  changed: boolean;
  durationMs: number;
  summary?: string;
  details?: object;
}

export interface Result {
  event: 'result';
  version: 1;
  /** Null when the job was refused before its signature verified. */
  id: string | null;
  site: string;
  status: Status;
  steps: StepResult[];
  revision?: string;
  dryRun?: boolean;
  durationMs?: number;
  usage?: { cpuMs?: number; peakMemoryBytes?: number; cpuThrottledMs?: number };
  warnings?: string[];
  error?: { code: ErrorCode; message: string };
}

export type JobEvent =
  | { event: 'waiting' | 'warning' | 'progress'; message: string }
  | { event: 'admitted'; id: string; site: string; owner: string; key: string; dryRun: boolean }
  | { event: 'step-start'; index: number; step: Step }
  | { event: 'output'; stream: 'stdout' | 'stderr'; text: string }
  | ({ event: 'step-end'; index: number } & StepResult)
  | { event: 'heartbeat' }
  | Result;

export function statusOf(error: SiterunError | undefined): Status {
  if (!error) return 'succeeded';
  const special: Record<number, Status> = {
    1: 'failed',
    75: 'busy',
    124: 'timed-out',
    130: 'cancelled',
  };
  return special[EXIT_STATUS[error.code]] ?? 'refused';
}

export function makeResult(site: string, error?: SiterunError, rest?: Partial<Result>): Result {
  const status = statusOf(error);
  const failure = error && { error: { code: error.code, message: error.message } };
  return { event: 'result', version: 1, id: null, site, status, steps: [], ...rest, ...failure };
}

export function exitStatusOf(result: Result): number {
  return result.error ? EXIT_STATUS[result.error.code] : 0;
}

/** JSON leaves these characters bare, yet terminals and some line readers act on them. */
export function escapeControls(json: string): string {
  return json.replace(
    /[\u007f-\u009f\u2028-\u202e\u2066-\u2069]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}
