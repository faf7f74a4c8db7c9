import { asSiterunError, messageOf } from '../../protocol/errors.ts';

/** Records how to take back a change that has just been made. */
export type OnFailure = (undo: () => unknown) => void;

/** Runs a series of changes. If one fails, those before it are taken back, the last first. */
export async function allOrNothing<T>(changes: (onFailure: OnFailure) => Promise<T>): Promise<T> {
  const undos: (() => unknown)[] = [];
  try {
    return await changes((undo) => undos.unshift(undo));
  } catch (thrown) {
    const stuck: string[] = [];
    for (const undo of undos) {
      try {
        await undo();
      } catch (problem) {
        stuck.push(messageOf(problem));
      }
    }
    const error = asSiterunError(thrown);
    error.message +=
      stuck.length === 0
        ? '\nEverything is as it was, and no server was reloaded.'
        : `\nNo server was reloaded, but not all could be put back:\n${stuck.join('\n')}`;
    throw error;
  }
}
