import { asSiterunError, messageOf } from '../../protocol/errors.ts';

/** Records how to take back a change that has just been made. */
export type OnFailure = (undo: () => unknown) => void;

/**
 * Runs a series of changes. If one fails, those before it are taken back, the last first.
 * `reloaded` then gives a sentence if a server has been reloaded meanwhile.
 */
export async function allOrNothing<T>(
  changes: (onFailure: OnFailure) => Promise<T>,
  reloaded?: () => string | undefined,
): Promise<T> {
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
    const note = reloaded?.();
    const asItWas = note
      ? `The files are as they were. ${note}`
      : 'Everything is as it was, and no server was reloaded.';
    const start = note ? `${note} Not` : 'No server was reloaded, but not';
    error.message +=
      stuck.length === 0
        ? `\n${asItWas}`
        : `\n${start} all could be put back:\n${stuck.join('\n')}`;
    throw error;
  }
}
