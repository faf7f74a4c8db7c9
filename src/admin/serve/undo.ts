import { asSiterunError, messageOf } from '../../protocol/errors.ts';
import type { Say } from '../files.ts';
import type { Voice } from '../voice.ts';

/** Records how to take back a change that has just been made. */
export type OnFailure = (undo: () => unknown) => void;

export interface Attempt {
  onFailure: OnFailure;
  /** Says the line at once. It counts as a change only if it is not taken back. */
  did: Say;
}

/**
 * Runs a series of changes. If one fails, those before it are taken back, the last first.
 * `reloaded` then gives a sentence if a server has been reloaded meanwhile.
 */
export async function allOrNothing<T>(
  voice: Voice,
  changes: (attempt: Attempt) => Promise<T>,
  reloaded?: () => string | undefined,
): Promise<T> {
  const undos: (() => unknown)[] = [];
  const done: string[] = [];
  const did = (line: string): void => {
    done.push(line);
    voice.say(line);
  };
  try {
    const result = await changes({ onFailure: (undo) => undos.unshift(undo), did });
    for (const message of done) voice.record({ message });
    return result;
  } catch (thrown) {
    const stuck: string[] = [];
    for (const undo of undos) {
      try {
        await undo();
      } catch (problem) {
        stuck.push(messageOf(problem));
      }
    }
    for (const message of stuck) voice.record({ message: `Could not put back: ${message}` });
    const error = asSiterunError(thrown);
    const note = reloaded?.();
    const asItWas = note
      ? `The files are as they were. ${note}`
      : 'The web configuration is as it was, with its accounts, and no server was reloaded.';
    const start = note ? `${note} Not` : 'No server was reloaded, but not';
    error.message +=
      stuck.length === 0
        ? `\n${asItWas}`
        : `\n${start} all could be put back:\n${stuck.join('\n')}`;
    throw error;
  }
}
