// The second thread of a large walk starts here. See two-threads.ts.
import { on, type EventEmitter } from 'node:events';
import { fstatSync } from 'node:fs';
import { parentPort, workerData, type MessagePort } from 'node:worker_threads';
import type { Pinned } from './entry.ts';
import { inspect } from './inspect.ts';
import type { HandedFolder, ThreadData } from './two-threads.ts';
import { walkFolders, type Walk } from './walk.ts';

const QUEUE_LENGTH = 16;
const { task, room } = workerData as ThreadData;
const port = parentPort as MessagePort & EventEmitter;

async function* folders(): AsyncGenerator<Pinned> {
  Atomics.store(room, 0, QUEUE_LENGTH);
  for await (const [folder] of on(port, 'message') as AsyncIterable<[HandedFolder]>) {
    if (!folder) return;
    yield { ...folder, stats: fstatSync(folder.fd) };
    Atomics.add(room, 0, 1);
  }
}

const pause = (): Promise<void> => Promise.resolve();
const walkHandedFolders: Walk = (_, plan) => walkFolders(folders(), plan);
void inspect(task, { pause }, walkHandedFolders).then((tally) => port.postMessage(tally));
