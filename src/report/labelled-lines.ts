import { GUTTER, type Writer } from './progress.ts';

const MAX_HELD = 16 * 1024;

/** Passes on only whole lines, each behind a label, so that jobs that run at once can share a stream. */
export class LabelledLines implements Writer {
  readonly #out: Writer;
  readonly #label: string;
  #held = '';

  constructor(out: Writer, label: string) {
    this.#out = out;
    this.#label = label;
  }

  write(text: string): void {
    const lines = (this.#held + text).split('\n');
    this.#held = lines.pop() ?? '';
    // Only a step's output leaves a line open, so what follows belongs behind the gutter too.
    if (this.#held.length > MAX_HELD) {
      lines.push(this.#held);
      this.#held = GUTTER;
    }
    if (lines.length > 0) this.#out.write(lines.map((line) => `${this.#label}${line}\n`).join(''));
  }
}
