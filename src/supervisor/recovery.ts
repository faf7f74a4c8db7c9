// A deploy that is stopped puts itself right. The worker does that, and this gives it the time.
import { limitsOf, timeToAnnounce } from '../policy/limits.ts';
import { toMilliseconds } from '../protocol/quantities.ts';
import { isRecipe } from '../steps/steps.ts';
import type { VerifiedJob } from './admission/arrival.ts';
import { timeoutOf } from './deadline.ts';
import type { Environment } from './environment.ts';
import type { Run } from './run.ts';
import { hasJournal } from './unfinished.ts';

/** The worker keeps the time itself, and needs this much more to end its programs and report. */
const MARGIN_MS = 5000;

/** If the job is stopped meanwhile, `work` goes on for `limits.recovery`, whatever the caller does. */
export async function withTimeToRecover<T>(
  { caller, verified, watchdog }: Run,
  work: () => Promise<T>,
): Promise<T> {
  const { recovery } = limitsOf(verified);
  let timer: NodeJS.Timeout | undefined;
  function startClock(): void {
    const time = toMilliseconds(recovery) + timeToAnnounce(verified.policy) + MARGIN_MS;
    watchdog.allow(time);
    timer = setTimeout(() => caller.cutOffNow(), Math.min(time, 2 ** 31 - 1));
    const message = `Stopping. The site is first put right, for up to ${recovery}, even if you leave.`;
    caller.emit({ event: 'progress', message });
  }

  caller.signal.addEventListener('abort', startClock);
  try {
    return await caller.allowingRecovery(work);
  } finally {
    caller.signal.removeEventListener('abort', startClock);
    clearTimeout(timer);
  }
}

/** The latest that a job which starts now can be putting a deploy right. Undefined if it never will. */
export function endOfRecoveryFor(
  verified: VerifiedJob,
  { workFolder }: Environment,
): number | undefined {
  if (!verified.job.steps.some(isRecipe) && !hasJournal(workFolder)) return undefined;
  const recovery = toMilliseconds(limitsOf(verified).recovery) + timeToAnnounce(verified.policy);
  return Date.now() + toMilliseconds(timeoutOf(verified)) + recovery;
}
