// A deploy that is stopped puts itself right. The worker does that, and this gives it the time.
import { limitsOf } from '../policy/limits.ts';
import { toMilliseconds } from '../protocol/quantities.ts';
import type { Run } from './run.ts';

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
    const time = toMilliseconds(recovery) + MARGIN_MS;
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
