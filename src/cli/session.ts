// Runs a command's jobs and reports on them. Whatever goes wrong, here or there, ends in a result.
import { closeSync, openSync, writeFileSync } from 'node:fs';
import { errnoOf, exitStatusOf, SiterunError } from '../protocol/errors.ts';
import type { JobEvent, Result } from '../protocol/events.schema.ts';
import { escapeControls, makeResult, siteStateAfterStop } from '../protocol/events.ts';
import { worstFirst } from '../report/findings.ts';
import { junitReport } from '../report/junit.ts';
import { Progress } from '../report/progress.ts';
import { sitesTable, type CommandResult } from '../report/sites-table.ts';
import { Download, type Destination } from '../transports/download.ts';
import type { PendingJob, TransportOptions } from '../transports/transport.ts';
import { transportFor } from '../transports/transports.ts';
import { runOnSites } from './many-sites.ts';
import type { OutputOptions } from './options.ts';
import { asCommandError } from './surroundings.ts';

const OUTPUT_CLOSED = 'Cancelled, because standard output was closed (as by "head") or is full.';

export type SessionOptions = OutputOptions & { bareOutput?: boolean };

export class Session {
  readonly #options: SessionOptions;
  readonly #out: NodeJS.WriteStream;
  readonly #progress: Progress;
  readonly #cancel = new AbortController();
  #site: string;
  #id: string | null = null;
  #isListening = false;
  #isOutputClosed = false;

  constructor(site: string, options: SessionOptions) {
    const { json, bareOutput, output } = options;
    const isStdoutTaken = Boolean(json) || Boolean(bareOutput) || output === '-';
    this.#site = site;
    this.#options = options;
    this.#out = isStdoutTaken ? process.stderr : process.stdout;
    this.#progress = new Progress(this.#out, { bareOutput: bareOutput && !json });
  }

  readonly say = (message: string): void => this.#progress.say(message);

  /** Reports the result of `work`, and sets the exit status by it. */
  async run(work: () => Promise<CommandResult>): Promise<Result> {
    const options = this.#options;
    let resultFile: number | undefined;
    let junitFile: number | undefined;
    let result: CommandResult;
    // Ctrl-C also ends a reader such as "tee", and is then the cause.
    process.stdout.on('error', () => (this.#isOutputClosed ||= !this.#cancel.signal.aborted));
    try {
      // Opened first: a job whose result cannot be kept must not run, nor an old result remain.
      resultFile = openReport(options.result);
      junitFile = openReport(options.junit);
      result = await work();
    } catch (error) {
      result = makeResult(this.#site, asCommandError(error), { id: this.#id });
    }
    const steps = (result.sites ?? [result]).flatMap((one) => one.steps);
    for (const step of steps) step.details?.findings?.sort(worstFirst);
    if (this.#isOutputClosed && result.error?.code === 'CANCELLED') {
      const state = siteStateAfterStop(result.steps);
      result.error.message = OUTPUT_CLOSED + (state ? `\n${state}` : ' Run the job again.');
    }
    if (result.sites) ['', ...sitesTable(result.sites)].forEach(this.say);
    this.#progress.summarise(result);
    const line = `${escapeControls(JSON.stringify(result))}\n`;
    if (options.json) process.stdout.write(line);
    writeReport(resultFile, line);
    writeReport(junitFile, junitReport(result));
    process.exitCode = exitStatusOf(result.error);
    return result;
  }

  /** Follows one job to its result. */
  async submit(
    job: PendingJob,
    openDestination?: () => Destination,
    route: TransportOptions = this.#options,
  ): Promise<Result> {
    const { submit } = transportFor(route);
    this.#site = job.site;
    this.#id = null;
    this.#cancelOnSignals();
    const download = openDestination && new Download(openDestination());
    const hear = (event: JobEvent): Promise<void> => {
      if (event.event === 'admitted') this.#id = event.id;
      if (event.event === 'data' && !download?.take(event.base64)) this.#stop();
      return this.#progress.show(event);
    };

    let result: Result;
    try {
      result = await submit(job, route, hear, this.#cancel.signal);
    } catch (error) {
      throw download?.finish(undefined) ?? error;
    }
    const failure = download?.finish(result);
    return failure ? makeResult(result.site, failure, { ...result, status: 'failed' }) : result;
  }

  /** Follows each job to its result, and sums them up. */
  submitEach(jobs: PendingJob[]): Promise<CommandResult> {
    this.#cancelOnSignals();
    return runOnSites(jobs, {
      options: this.#options,
      out: this.#out,
      cancel: this.#cancel.signal,
    });
  }

  #stop(): void {
    this.#cancel.abort(new SiterunError('CANCELLED', 'Cancelled. Run the job again to finish.'));
  }

  /** Jenkins may send TERM twice. Each one asks for the same orderly end. */
  #cancelOnSignals(): void {
    if (this.#isListening) return;
    this.#isListening = true;
    for (const signal of ['SIGTERM', 'SIGINT', 'SIGHUP']) process.on(signal, () => this.#stop());
    process.stdout.on('error', () => this.#stop());
  }
}

function openReport(path: string | undefined): number | undefined {
  try {
    return path === undefined ? undefined : openSync(path, 'w');
  } catch (error) {
    const cause = `Cannot write ${String(path)} (${String(errnoOf(error))}).`;
    throw new SiterunError('USAGE', cause, 'Name a file in a folder that you can write to.');
  }
}

function writeReport(fd: number | undefined, text: string): void {
  if (fd === undefined) return;
  writeFileSync(fd, text);
  closeSync(fd);
}
