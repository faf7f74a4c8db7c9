import type { JobEvent, Result } from '../protocol/events.schema.ts';
import type { Artifact } from './artifact.ts';

export const CANCEL_PATIENCE_MS = 30_000;

export interface Submission {
  site: string;
  envelope: string;
  artifact?: Artifact;
  /** Whether one of its steps sends bytes back. */
  givesDownload?: boolean;
}

/** The flags of a command that choose and steer a transport. */
export interface TransportOptions {
  mailbox?: string;
  pickup?: string;
}

/** A way to bring a signed job to whoever runs it. */
export interface Transport {
  isChosenBy: (options: TransportOptions) => boolean;
  /** For a job that is given no --host. Undefined lets any host run it. */
  defaultHost: () => string | undefined;
  /** How long a job may be on its way, which its lifetime must allow for. */
  delayOf: (options: TransportOptions) => string;
  /** Follows the job to its result. Aborting `cancel` cancels the job. */
  submit: (
    submission: Submission,
    options: TransportOptions,
    onEvent: (event: JobEvent) => Promise<void>,
    cancel: AbortSignal,
  ) => Promise<Result>;
}
