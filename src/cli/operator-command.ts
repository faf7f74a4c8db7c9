// What every command that changes the host has in common: it can run twice, and says what changed.
import type { Command } from 'commander';
import type { Change, Voice } from '../admin/voice.ts';
import { escapeControls } from '../protocol/events.ts';
import { defineCommand, print, printNote } from './options.ts';
import { asCommandError } from './surroundings.ts';

export interface OperatorOptions {
  json?: boolean;
}

export function defineOperatorCommand(...definition: Parameters<typeof defineCommand>): Command {
  return defineCommand(...definition).option(
    '--json',
    'print what changed as JSON, and all else on standard error',
  );
}

/** What `work` returns joins the JSON. A failure is in the JSON too, with what had changed by then. */
export async function runAsOperator(
  { json }: OperatorOptions,
  work: (voice: Voice) => Promise<object | void>,
): Promise<void> {
  const changes: Change[] = [];
  const say = json ? printNote : print;
  const voice: Voice = {
    say,
    warn: (line) => printNote(`Note: ${line}`),
    record: (change) => changes.push(change),
    did: (message) => {
      changes.push({ message });
      say(message);
    },
  };
  const report = (more: object | void): void => {
    const outcome = { changed: changes.length > 0, changes, ...more };
    if (json) print(escapeControls(JSON.stringify(outcome)));
  };
  try {
    report(await work(voice));
  } catch (thrown) {
    const { code, message } = asCommandError(thrown);
    report({ error: { code, message } });
    throw thrown;
  }
}
