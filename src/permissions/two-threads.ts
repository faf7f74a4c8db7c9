import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { Worker as Thread } from 'node:worker_threads';
import type { Pinned } from './entry.ts';
import { MAX_EXAMPLES } from './findings.ts';
import { inspect, type Inspection, type Inspector, type Tally } from './inspect.ts';

/** Below this many entries, the walk is over before a thread has started. */
const LARGE_WALK = 1500;
const POLL_MS = 100;
const LINKS_WITH_NO_FOLDER_INSIDE = 2;

/** What the second thread starts with. */
export interface ThreadData {
  task: Inspection;
  /** How many more folders it will take. That is 0 until it is ready. */
  room: Int32Array;
}

/** Null means that there are no more. */
export type HandedFolder = Omit<Pinned, 'stats'> | null;

/**
 * A walk is all system calls, so a large one shares them with a second thread. That thread is given
 * folders that have passed every check, as open descriptors, and runs the same walk in them.
 */
export const inspectInTwoThreads: Inspector = async (task, pause) => {
  const second = new SecondThread(task);
  try {
    const ours = await inspect(task, {
      pause,
      handOver: (folder, entries) => second.offer(folder, entries),
    });
    const theirs = await second.finish(() => pause(ours.entries));
    return theirs ? sumOf(ours, theirs) : ours;
  } finally {
    await second.stop();
  }
};

class SecondThread {
  readonly #data: ThreadData;
  #thread?: Thread;
  #tally?: Promise<Tally>;
  #hasWork = false;

  constructor(task: Inspection) {
    this.#data = { task, room: new Int32Array(new SharedArrayBuffer(4)) };
  }

  /** True if the thread takes the folder. */
  offer({ fd, stats, entry }: Pinned, entries: number): boolean {
    if (entries > LARGE_WALK && !this.#thread) this.#start();
    // Small pieces keep both threads busy to the end.
    if (stats.nlink !== LINKS_WITH_NO_FOLDER_INSIDE) return false;
    if (Atomics.load(this.#data.room, 0) === 0) return false;

    Atomics.sub(this.#data.room, 0, 1);
    this.#send({ fd, entry: { ...entry, parent: undefined } });
    this.#hasWork = true;
    return true;
  }

  /** Undefined if it took no folder. */
  async finish(pause: () => Promise<void>): Promise<Tally | undefined> {
    if (!this.#hasWork) return undefined;
    this.#send(null);
    for (;;) {
      const tally = await Promise.race([this.#tally, sleep(POLL_MS, undefined)]);
      if (tally) return tally;
      await pause();
    }
  }

  async stop(): Promise<void> {
    await this.#thread?.terminate();
  }

  #start(): void {
    const options = { workerData: this.#data, trackUnmanagedFds: false };
    this.#thread = new Thread(`${__dirname}/second-thread.cjs`, options);
    this.#tally = once(this.#thread, 'message').then(([tally]) => tally as Tally);
    // A failure counts once `finish` waits for it, and must not end the process before.
    this.#tally.catch(() => undefined);
  }

  #send(folder: HandedFolder): void {
    this.#thread?.postMessage(folder);
  }
}

function sumOf(first: Tally, second: Tally): Tally {
  const findings = new Map(first.findings.map((finding) => [finding.problem, finding]));
  for (const { problem, count, examples } of second.findings) {
    const same = findings.get(problem) ?? { count: 0, examples: [] };
    const both = [...same.examples, ...examples].slice(0, MAX_EXAMPLES);
    findings.set(problem, { problem, count: same.count + count, examples: both });
  }
  return { entries: first.entries + second.entries, findings: [...findings.values()] };
}
