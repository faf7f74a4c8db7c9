// The second thread of a large walk starts here. See two-threads.ts.
import { on, type EventEmitter } from 'node:events';
import { fstatSync } from 'node:fs';
import { parentPort, workerData, type MessagePort } from 'node:worker_threads';
import { inspect } from './inspect.ts';
import type { Handed, Inspection, Pinned } from './walk.types.ts';

const QUEUE_LENGTH = 16;
const { task, room } = workerData as { task: Inspection; room: Int32Array };
const port = parentPort as MessagePort & EventEmitter;

async function* folders(): AsyncGenerator<Pinned> {
  Atomics.store(room, 0, QUEUE_LENGTH);
  for await (const [folder] of on(port, 'message') as AsyncIterable<[Handed | null]>) {
    if (!folder) return;
    yield { ...folder, stats: fstatSync(folder.fd) };
    Atomics.add(room, 0, 1);
  }
}

const hooks = { pause: (): Promise<void> => Promise.resolve(), handedOver: folders() };
void inspect(task, hooks).then((tally) => port.postMessage(tally));
