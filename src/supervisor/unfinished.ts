// What root knows of a deploy that has not ended. It never reads the journal.
import { lstatSync } from 'node:fs';
import { tolerate } from '../protocol/errors.ts';
import { readOrEmpty } from '../system/files.ts';
import { markedProcesses } from '../system/processes.ts';

/** The owner can fake this, and gains only time for its own jobs, or that its own workers stay paused. */
export const hasJournal = (workFolder: string): boolean =>
  tolerate(() => lstatSync(`${workFolder}/journal.json`)) !== undefined;

/** A worker whose helper was killed puts its deploy right alone. */
export function isRecoveringAlone(site: string, uid: number): boolean {
  const isWorker = (pid: number): boolean =>
    readOrEmpty(`/proc/${pid}/cmdline`).includes('worker.cjs');
  return markedProcesses(site, uid).some(isWorker);
}
