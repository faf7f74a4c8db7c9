import { setTimeout as sleep } from 'node:timers/promises';
import { progressReporter } from '../system/progress-reporter.ts';
import type { Target } from './engine.ts';

/** Ends the sessions that there are now, and waits for them to go: one may have much to roll back. */
export async function endAndAwait(
  list: () => Promise<string[]>,
  end: (id: string) => Promise<unknown>,
  { code }: Target,
): Promise<void> {
  let ids = await list();
  if (ids.length === 0) return;
  code.channel.say(`ending ${ids.length} of the account's other sessions in this database`);
  // One that has ended by itself meanwhile is an error to the server.
  for (const id of ids) await end(id).catch(() => code.signal.throwIfAborted());

  const report = progressReporter((line) => code.channel.say(line));
  for (;;) {
    const still = await list();
    ids = ids.filter((id) => still.includes(id));
    if (ids.length === 0) return;
    report(() => `waiting for session ${ids.join(', ')} to end`);
    await sleep(200, undefined, { signal: code.signal });
  }
}
