import type { Failure } from './worker.schema.ts';

/** Error codes and their exit statuses are public, and never change. Any Failure exits 1. */
const EXIT_STATUS = {
  CONNECTION_LOST: 1,
  SITES_FAILED: 1,

  USAGE: 64,
  KEY_UNUSABLE: 64,

  JOB_TOO_LARGE: 65,
  JOB_MALFORMED: 65,
  JOB_MISSING: 65,

  SITE_BUSY: 75,
  HOST_BUSY: 75,
  NO_HANDLER: 75,

  SSH_HOST_KEY_UNKNOWN: 77,
  SSH_HOST_KEY_CHANGED: 77,
  SSH_LOGIN_REFUSED: 77,
  SUDO_REFUSED: 77,
  CALLER_NOT_ALLOWED: 77,
  SIGNATURE_INVALID: 77,
  KEY_EXPIRED: 77,
  WRONG_SITE: 77,
  WRONG_HOST: 77,
  WRONG_TRANSPORT: 77,
  JOB_NOT_YET_VALID: 77,
  JOB_EXPIRED: 77,
  JOB_LIFETIME_TOO_LONG: 77,
  JOB_REPLAYED: 77,
  STEP_NOT_ALLOWED: 77,
  REF_NOT_ALLOWED: 77,
  DRUSH_NOT_ALLOWED: 77,
  NAME_NOT_IN_POLICY: 77,
  ADOPT_NOT_ALLOWED: 77,
  ENV_NOT_ALLOWED: 77,
  SITE_FROZEN: 77,

  NOT_INSTALLED: 78,
  SITE_UNKNOWN: 78,
  POLICY_INVALID: 78,
  FILE_UNTRUSTED: 78,
  ACCOUNT_UNKNOWN: 78,
  UID_TOO_LOW: 78,
  SUDOERS_INVALID: 78,
  SERVE_FAILED: 78,
  STATE_UNUSABLE: 78,
  AUDIT_UNWRITABLE: 78,
  LIMIT_UNENFORCEABLE: 78,
  LEFTOVER_PROCESSES: 78,
  MAILBOX_UNUSABLE: 78,
  SSH_FAILED: 78,
  SERVER_TOO_OLD: 78,

  TIMED_OUT: 124,
  CANCELLED: 130,
  CALLER_GONE: 130,
} as const;

export type ErrorCode = keyof typeof EXIT_STATUS | Failure;

export function exitStatusOf(error?: { code: ErrorCode }): number {
  return error ? ((EXIT_STATUS as Record<string, number>)[error.code] ?? 1) : 0;
}

export class SiterunError extends Error {
  readonly code: ErrorCode;
  readonly sentences: string[];

  /** The message is the cause, then what to do about it. */
  constructor(code: ErrorCode, ...sentences: string[]) {
    super(sentences.join(' '));
    this.code = code;
    this.sentences = sentences;
  }
}

export function asSiterunError(error: unknown): SiterunError {
  if (error instanceof SiterunError) return error;
  const message = `Unexpected error: ${messageOf(error)}. If it repeats, report it as a bug.`;
  return new SiterunError('INTERNAL', message);
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

export function errnoOf(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code;
}

/** For an action whose failure is an ordinary answer: undefined if it throws. */
export function tolerate<T>(action: () => T): T | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}

/** A system call's code, or else the message. */
export function reasonOf(error: unknown): string {
  return errnoOf(error) ?? messageOf(error);
}

export function upgradedMeanwhile(): SiterunError {
  const cause = 'siterun was upgraded while this job waited, so it did not run.';
  return new SiterunError('HOST_BUSY', cause, 'Run it again.');
}
