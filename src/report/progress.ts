import { once } from 'node:events';
import type { JobEvent, Result, StepResult } from '../protocol/events.schema.ts';
import type { AnyStep } from '../protocol/job.schema.ts';
import { isPlainAscii, plainText } from '../protocol/plain-text.ts';
import { definitionOf, STEPS, type Step } from '../steps/steps.ts';
import { describeFinding, findingsOf } from './findings.ts';

export const GUTTER = '    | ';

export interface Writer {
  write: (text: string, encoding?: 'ascii') => unknown;
}

interface Style {
  /** What a step prints on its standard output goes to ours, with no gutter. */
  bareOutput?: boolean;
  errors?: Writer;
}

/**
 * Shows a job to a person. What a step prints stands behind a gutter and has no control
 * characters, so it cannot pass for a line of siterun's or change the terminal.
 */
export class Progress {
  readonly #out: Writer;
  readonly #errors: Writer;
  readonly #bareOutput: boolean;
  #midLine = false;

  constructor(out: Writer, { bareOutput = false, errors = process.stderr }: Style = {}) {
    this.#out = out;
    this.#errors = errors;
    this.#bareOutput = bareOutput;
  }

  async show(event: JobEvent): Promise<void> {
    switch (event.event) {
      case 'admitted':
        this.say(
          `${event.site}: ${event.dryRun ? 'dry run' : 'job'} ${event.id} as ${event.owner}, key ${event.key}`,
        );
        break;
      case 'waiting':
        this.say(`waiting: ${event.message}`);
        break;
      case 'warning':
        this.say(`    warning: ${event.message}`);
        break;
      case 'progress':
        this.say(`    ${event.message}`);
        break;
      case 'step-start':
        this.say(`[${event.index + 1}] ${describeStep(event.step)}`);
        break;
      case 'output':
        if (this.#bareOutput && event.stream === 'stdout')
          process.stdout.write(plainText(event.text));
        else this.#output(event.text);
        break;
      case 'step-end':
        this.#stepEnd(event);
        break;
      default:
    }
    for (const stream of [process.stdout, process.stderr]) {
      if (stream.writableNeedDrain) await once(stream, 'drain').catch(() => undefined);
    }
  }

  summarise({ site, status, steps, revision, durationMs, dryRun, error }: Result): void {
    const count = (wanted: (step: StepResult) => boolean): number => steps.filter(wanted).length;
    const skipped = count((step) => step.status === 'skipped');
    const facts = [
      `${count((step) => step.status === 'succeeded')} of ${steps.length} steps done`,
      `${count((step) => step.changed && step.status === 'succeeded')} ${dryRun ? 'would change' : 'changed'} something`,
      ...(skipped > 0 ? [`${skipped} skipped`] : []),
      ...(revision ? [`revision ${revision.slice(0, 12)}`] : []),
    ];
    const tally = steps.length > 0 ? ` in ${seconds(durationMs ?? 0)}: ${facts.join(', ')}` : '';
    this.say(`${site || 'siterun'}: ${dryRun ? 'dry run ' : ''}${status}${tally}`);
    if (error) this.#errors.write(formatError(error));
  }

  say(line: string): void {
    this.#out.write(`${this.#midLine ? '\n' : ''}${behindGutter(line)}\n`);
    this.#midLine = false;
  }

  #stepEnd(step: StepResult): void {
    const { status, changed, durationMs, summary } = step;
    for (const line of findingsOf(step).flatMap((finding) => describeFinding(finding)))
      this.say(`    ${line}`);
    const word = status === 'succeeded' ? (changed ? 'changed' : 'ok') : status;
    // A failed deploy's error, which follows, ends with its summary.
    const shown = status !== 'succeeded' && step.details?.state ? undefined : summary;
    this.say(`    ${word} in ${seconds(durationMs)}${shown ? `: ${shown}` : ''}`);
  }

  #output(given: string): void {
    const isAscii = isPlainAscii(given);
    const text = isAscii ? given : plainText(given);
    if (text === '') return;
    // A newline at the very end gets its gutter when more follows.
    const guttered = text.slice(0, -1).replaceAll('\n', `\n${GUTTER}`) + text.slice(-1);
    this.#out.write((this.#midLine ? '' : GUTTER) + guttered, isAscii ? 'ascii' : undefined);
    this.#midLine = !text.endsWith('\n');
  }
}

export function formatError({ code, message }: { code: string; message: string }): string {
  return `${behindGutter(`error ${code}: ${message}`)}\n`;
}

/** The step may have been masked, or come from another release's log. */
export function describeStep(step: AnyStep): string {
  const known = Object.hasOwn(STEPS, step.type) ? (step as Step) : undefined;
  const own = known && definitionOf(known).describe?.(known);
  if (own) return [step.type, ...own].filter(Boolean).join(' ');
  const { type, ...fields } = step;
  const words = Object.values(fields).flatMap((value: unknown) => {
    if (typeof value !== 'object' || value === null || Array.isArray(value)) return value;
    return Object.entries(value).map(([name, given]) =>
      given === true ? `--${name}` : `--${name}=${String(given)}`,
    );
  });
  return [type, ...(words as string[])].join(' ');
}

export const seconds = (milliseconds: number): string => `${(milliseconds / 1000).toFixed(1)} s`;

function behindGutter(text: string): string {
  return plainText(text).replaceAll('\n', `\n${GUTTER}`);
}
