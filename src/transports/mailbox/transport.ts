import * as fs from 'node:fs';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { parseEnvelope } from '../../protocol/envelope.ts';
import { errnoOf, SiterunError } from '../../protocol/errors.ts';
import type { JobEvent, Result } from '../../protocol/events.schema.ts';
import { toMilliseconds } from '../../protocol/quantities.ts';
import type { Job } from '../../steps/job.schema.ts';
import { parseJob } from '../../steps/job.ts';
import { isRecipe } from '../../steps/steps.ts';
import { pathOf } from '../../system/pinned.ts';
import { CANCEL_PATIENCE_MS, type Submission, type Transport } from '../transport.ts';
import { Request } from './caller/request.ts';
import { ResponseReader } from './caller/response.ts';
import {
  assertClosedFolder,
  fileOf,
  foldersOf,
  namesOf,
  SILENCE_SECONDS,
  type Folders,
} from './layout.ts';
import { handlerLost } from './response.ts';
import { Waker } from './waker.ts';

/** Long enough for a handler that cron starts each minute. */
export const DEFAULT_PICKUP = '90s';

/** Only the handler knows `limits.recovery`, and it is not trusted to keep a caller for ever. */
const RECOVERY_PATIENCE_MS = 3_600_000;

interface Mailbox {
  folder: string;
  /** How long a handler may take to claim the request. */
  pickup: string;
}

interface Wait {
  job: Job;
  folders: Folders;
  request: Request;
  waker: Waker;
  onEvent: (event: JobEvent) => Promise<void>;
  cancel: AbortSignal;
}

export const mailbox: Transport = {
  isChosenBy: (options) => options.mailbox !== undefined,
  signedAs: 'mailbox',
  defaultHost: () => undefined,
  delayOf: ({ pickup = DEFAULT_PICKUP }) => pickup,
  async submit(job, { mailbox: folder = '', pickup = DEFAULT_PICKUP }, onEvent, cancel) {
    const envelope = await job.sign({ cancel });
    return submitThroughMailbox({ ...job, envelope }, { folder, pickup }, onEvent, cancel);
  },
};

async function submitThroughMailbox(
  submission: Submission,
  mailbox: Mailbox,
  onEvent: Wait['onEvent'],
  cancel: AbortSignal,
): Promise<Result> {
  const job = parseJob(parseEnvelope(Buffer.from(submission.envelope)).payload);
  cancel.throwIfAborted();
  let request: Request | undefined;
  let waker: Waker | undefined;
  try {
    const { requests, responses } = foldersOf(mailbox.folder);
    const folders = { requests: pinFolder(requests), responses: pinFolder(responses) };
    waker = new Waker(folders.responses);
    request = new Request(folders);
    await request.send(submission, cancel);
    cancel.addEventListener('abort', () => request?.cancel());
    const wait = { job, folders, request, waker, onEvent, cancel };
    const inTime = await awaitClaim(wait, mailbox);
    // From here on the job may have run, so nothing that goes wrong is a refusal.
    const result = await followResponse(wait).catch((error: unknown) => {
      if (error instanceof SiterunError || !errnoOf(error)) throw error;
      throw handlerLost(job.site, `can no longer be heard (${String(errnoOf(error))})`);
    });
    // The claim crossed the withdrawal, and the handler let the job be.
    if (!inTime && result.error?.code === 'CANCELLED' && result.steps.length === 0)
      throw unclaimed(wait, mailbox);
    return result;
  } catch (error) {
    throw error instanceof SiterunError ? error : unusable(error, job.site, mailbox);
  } finally {
    waker?.close();
    request?.remove();
  }
}

/** Where the owner made the mailbox, it could swap a folder for a link to one of the caller's. */
function pinFolder(path: string): string {
  const fd = fs.openSync(path, fs.constants.O_DIRECTORY | fs.constants.O_NOFOLLOW);
  assertClosedFolder(path, fs.fstatSync(fd));
  return pathOf(fd);
}

/** Returns once there is a response, with whether it came before the request was withdrawn. */
async function awaitClaim(wait: Wait, mailbox: Mailbox): Promise<boolean> {
  const { folders, request, waker, onEvent, cancel } = wait;
  // NFS remembers that a name was missing. Listing the folder makes it ask again.
  const isClaimed = (): boolean => namesOf(folders, 'events').includes(request.name);
  const since = performance.now();
  let told = false;
  while (!cancel.aborted && performance.now() - since < toMilliseconds(mailbox.pickup)) {
    if (isClaimed()) return true;
    if (!told && (told = performance.now() - since > 2000)) {
      const message = `No handler has taken the request yet. It has ${mailbox.pickup} to do so.`;
      await onEvent({ event: 'waiting', message });
    }
    await waker.next();
  }
  // A handler claims and then opens the request; this renames it and then looks for a claim. So
  // either the handler finds nothing to run, or the claim is seen here.
  request.cancel();
  if (isClaimed()) return false;
  throw unclaimed(wait, mailbox);
}

async function followResponse(wait: Wait): Promise<Result> {
  const { job, folders, request, waker, onEvent, cancel } = wait;
  const response = new ResponseReader(fileOf(folders, request.name, 'events'), job);
  // The handler enforces the timeout. This is for one that does not.
  const lifetime = Date.parse(job.expiresAt) - Date.parse(job.issuedAt);
  const overdueAt =
    performance.now() + lifetime + (job.timeout ? toMilliseconds(job.timeout) : Infinity);
  const patience = job.steps.some(isRecipe) ? RECOVERY_PATIENCE_MS : CANCEL_PATIENCE_MS;
  let cancelledAt = Infinity;
  for (;;) {
    const events = response.next();
    if (!events && response.pulse.stopped)
      throw handlerLost(job.site, `has been silent for ${SILENCE_SECONDS} s`);
    for (const event of events ?? []) {
      if (event.event === 'result') return event;
      await onEvent(event);
    }
    if (cancel.aborted) cancelledAt = Math.min(cancelledAt, performance.now());
    if (performance.now() - cancelledAt > patience) cancel.throwIfAborted();
    if (performance.now() > overdueAt + patience) {
      const cause = `The handler gave no result, long after the job's timeout of ${String(job.timeout)}.`;
      throw new SiterunError('TIMED_OUT', cause, "Check what runs as the site's owner.");
    }
    await (events ? nextTurn() : waker.next());
  }
}

function unclaimed({ job, cancel }: Wait, { folder, pickup }: Mailbox): SiterunError {
  if (cancel.aborted) return cancel.reason as SiterunError;
  const cause = `No handler took the request from ${folder} within ${pickup}, so it was withdrawn and did not run.`;
  const cure = `As the site's owner, start "siterun mailbox serve ${job.site}", or raise --pickup.`;
  return new SiterunError('NO_HANDLER', cause, cure);
}

function unusable(error: unknown, site: string, { folder }: Mailbox): unknown {
  const errno = errnoOf(error);
  if (errno === undefined) return error;
  const apply = `run on the site's host: sudo siterun apply ${site}`;
  const cures: Record<string, string> = {
    EACCES: `List this user under callers in the policy, and ${apply}`,
    ENOENT: `Check the path and the mount, or put it under mailbox in the policy and ${apply}`,
    ENOTDIR: 'Its requests and responses must be real folders, not links.',
  };
  const cure = cures[errno] ?? 'Check its mount and its free space.';
  return new SiterunError('MAILBOX_UNUSABLE', `Cannot use the mailbox ${folder} (${errno}).`, cure);
}
