import type { JobEvent, Result } from '../protocol/events.schema.ts';
import type { JobHeader } from '../protocol/job.schema.ts';
import type { Artifact } from './artifact.ts';

export const CANCEL_PATIENCE_MS = 30_000;

export interface Submission {
  site: string;
  envelope: string;
  artifact?: Artifact;
  /** Whether one of its steps sends bytes back. */
  givesDownload?: boolean;
}

/** What a transport knows by the time that it needs the signature. */
export interface Signing {
  /** For a job that is given no --host, if the transport has asked the server. */
  serverName?: string;
  cancel?: AbortSignal;
}

/** A job that is signed only when its turn has come, so that it is fresh. */
export interface PendingJob extends Omit<Submission, 'envelope'> {
  /** Returns the envelope, as one line. */
  sign: (signing: Signing) => Promise<string>;
}

/** The flags of a command that choose and steer a transport. */
export interface TransportOptions {
  /** The signing key's file, which a transport only ever names in a remedy. */
  key?: string;
  mailbox?: string;
  pickup?: string;
  ssh?: string;
  sshIdentity?: string;
  sshKnownHosts?: string;
}

/** A way to bring a signed job to whoever runs it. */
export interface Transport {
  isChosenBy: (options: TransportOptions) => boolean;
  /** What the signed job gives as its `transport`. */
  signedAs: JobHeader['transport'];
  /** For a job that is given no --host. A mailbox's job needs none. */
  defaultHost: () => string | undefined;
  /** How long a job may be on its way, which its lifetime must allow for. */
  delayOf: (options: TransportOptions) => string;
  /** Follows the job to its result. Aborting `cancel` cancels the job. */
  submit: (
    job: PendingJob,
    options: TransportOptions,
    onEvent: (event: JobEvent) => Promise<void>,
    cancel: AbortSignal,
  ) => Promise<Result>;
}
