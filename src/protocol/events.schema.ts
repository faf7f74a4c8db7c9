// The shape of what the helper prints. Nothing that root reads has this shape, so it has no validator.
import type { ErrorCode, SiterunError } from './errors.ts';
import type { Finding } from './findings.schema.ts';
import type { AnyStep } from './job.schema.ts';
import type { Scope } from './worker.schema.ts';

export const STATUSES = [
  'succeeded',
  'failed',
  'refused',
  'busy',
  'timed-out',
  'cancelled',
] as const;
export type Status = (typeof STATUSES)[number];

/** What running a step comes to. `changed` in a dry run means that it would change something. */
export interface StepReport {
  changed: boolean;
  summary?: string;
  details?: {
    findings?: Finding[];
    scope?: Scope;
    download?: { size: number; sha256: string };
    [name: string]: unknown;
  };
  revision?: string;
  warning?: string;
  error?: SiterunError;
}

export interface StepResult {
  type: string;
  status: Status | 'skipped';
  changed: boolean;
  durationMs: number;
  summary?: string;
  details?: StepReport['details'];
}

/** What the owner's processes used. A figure that the host cannot measure is left out. */
export interface Usage {
  cpuMs?: number;
  cpuThrottledMs?: number;
  peakMemoryBytes?: number;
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
  usage?: Usage;
  warnings?: string[];
  error?: { code: ErrorCode; message: string };
  /** Added by `siterun copy`: the result of the job that made the backup. */
  source?: Result;
}

export type JobEvent =
  | { event: 'waiting' | 'warning' | 'progress'; message: string }
  | { event: 'admitted'; id: string; site: string; owner: string; key: string; dryRun?: boolean }
  | { event: 'step-start'; index: number; step: AnyStep }
  | { event: 'output'; stream: 'stdout' | 'stderr'; text: string }
  | { event: 'data'; base64: string }
  | ({ event: 'step-end'; index: number } & StepResult)
  | { event: 'heartbeat' }
  | Result;

/** A result, while its error is still an error. */
export type Outcome = Pick<Result, 'steps' | 'revision' | 'dryRun' | 'usage'> & {
  error?: SiterunError;
};
