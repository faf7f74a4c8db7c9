import { openSync, writeSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { isatty, ReadStream } from 'node:tty';
import { SiterunError, tolerate } from '../protocol/errors.ts';
import { oneLine, plainText } from '../protocol/plain-text.ts';

const STANDARD_ERROR = 2;

/** Reads a line from the terminal without showing it. Undefined if there is no terminal. */
export async function askForSecret(question: string): Promise<string | undefined> {
  const terminal = openTerminal();
  if (!terminal) return undefined;
  const { input, output } = terminal;
  // With no output of its own, it edits the line and echoes nothing.
  const editor = createInterface({ input, terminal: true, historySize: 0 });
  writeSync(output, oneLine(plainText(question)));
  const answer = await new Promise<string | undefined>((resolve) => {
    editor.once('line', resolve);
    // Ctrl-C and Ctrl-D both close it.
    editor.once('close', () => resolve(undefined));
  });
  editor.close();
  writeSync(output, '\n');
  if (input !== process.stdin) input.destroy();
  if (answer !== undefined) return answer;
  throw new SiterunError('CANCELLED', 'Cancelled at the prompt. No job was sent.');
}

function openTerminal(): { input: ReadStream; output: number } | undefined {
  // Standard input may hold the job.
  const fd = tolerate(() => openSync('/dev/tty', 'r+'));
  if (fd !== undefined) return { input: new ReadStream(fd), output: fd };
  // Under sudo the CLI has a session of its own, and so no /dev/tty.
  const isAtTerminal = isatty(0) && isatty(STANDARD_ERROR);
  return isAtTerminal ? { input: process.stdin, output: STANDARD_ERROR } : undefined;
}
