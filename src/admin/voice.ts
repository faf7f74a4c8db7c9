import type { Say } from './files.ts';

/** One thing that a command changed on the host or, under `apply --check`, would change. */
export interface Change {
  message: string;
  /** A unified diff, where a file's text changes. */
  diff?: string;
}

/** How an operator's command tells what it does. The changes decide `changed` in its JSON. */
export interface Voice {
  say: Say;
  /** On standard error, as a note. */
  warn: Say;
  /** Says the line, and records it as a change. */
  did: Say;
  /** Records a change and says nothing. */
  record: (change: Change) => void;
}
