import type { ChildProcessWithoutNullStreams, StdioOptions } from 'node:child_process';
import { once } from 'node:events';
import type { Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { validateWorkerMessage } from '../generated/WorkerMessage.js';
import { limitsOf } from '../policy/limits.ts';
import { asSiterunError, exitStatusOf, SiterunError } from '../protocol/errors.ts';
import type { StepReport } from '../protocol/events.schema.ts';
import { parseJson, quote } from '../protocol/validation.ts';
import type { Order, Request, WorkerMessage, WorkerReport } from '../protocol/worker.schema.ts';
import type { Assignment, Instruction } from '../steps/job.ts';
import { givesDownload } from '../steps/steps.ts';
import { ByteReader } from '../system/byte-reader.ts';
import { withMarkOf } from '../system/processes.ts';
import { nodeArgumentsFor } from '../system/shipped.ts';
import { startSystemProgram } from '../system/system-programs.ts';
import type { Serve } from './powers.ts';
import type { Run } from './run.ts';

const MAX_MESSAGE_BYTES = 2 * 1024 * 1024;
/** The helper keeps warnings and details until the end, so it takes only this much of each. */
const MAX_WARNINGS = 50;
const MAX_DETAILS_BYTES = 4 * 1024 * 1024;
const GRACE_MS = 5000;

// Joins the job's cgroups, so that nothing can be forked outside them. It holds the site's lock
// (descriptor 4) until it has: if the helper dies now, the next job still finds this process.
const JOIN = 'while [ "$1" != -- ]; do echo 0 >"$1" || exit; shift; done; shift; exec "$@" 4>&-';

/** The process that runs steps as the site's owner, who can take it over: trust nothing it says. */
export class Worker {
  readonly #run: Run;
  readonly #child: ChildProcessWithoutNullStreams;
  readonly #messages: ByteReader;
  readonly #exited: Promise<string>;
  #stderr = '';
  #warnings = 0;
  #detailsBytes = 0;
  #grace?: Promise<undefined>;

  constructor(run: Run) {
    const child = startWorker(run);
    this.#run = run;
    this.#child = child;
    this.#messages = new ByteReader(child.stdout);
    this.#exited = once(child, 'exit').then(() => child.signalCode ?? `status ${child.exitCode}`);
    child.stderr.on('data', (chunk: Buffer) => {
      this.#stderr += chunk.toString();
      // Unread, the pipe fills and stops a flood.
      if (this.#stderr.length > MAX_MESSAGE_BYTES) child.stderr.pause();
    });

    // The job goes through the pipe: its secrets are in no root process's arguments or environment.
    const { job, policy, accounts } = run.verified;
    this.#send({
      job,
      policy,
      accounts,
      workFolder: run.environment.workFolder,
      mark: run.processes.name,
      recoveryTime: limitsOf(run.verified).recovery,
      build: SITERUN_BUILD,
    });
    run.caller.signal.addEventListener('abort', () => this.#passStop());
    if (job.artifact) this.#passArtifact(job.artifact.size);
  }

  /** Before the job is used up. It also shows that the worker has started. */
  async assertSameRelease(): Promise<void> {
    const { error } = await this.ask('compare-release');
    if (error) throw error;
  }

  /** Passes output on until the order is done. A worker that is stopped may still say where it got to. */
  async ask(order: Order, serve?: Serve): Promise<StepReport> {
    this.#send({ order });
    const { caller } = this.#run;
    const relayed = this.#relay(order, serve);
    const report = await caller.unlessStopped(relayed).catch(async (error: unknown) => {
      const last = await Promise.race([relayed, this.#endInput()]).catch(() => undefined);
      return { changed: false, ...last, error: asSiterunError(error) };
    });
    return caller.signal.aborted
      ? { ...report, error: asSiterunError(caller.signal.reason) }
      : report;
  }

  /** JobProcesses ends whatever is left after this. */
  async dismiss(): Promise<void> {
    this.#child.stdout.destroy();
    await Promise.race([this.#exited, this.#endInput()]);
    this.#child.kill('SIGKILL');
  }

  /** Root does not look into it. If this breaks, the worker finds it cut short and says so. */
  #passArtifact(size: number): void {
    const { caller } = this.#run;
    pipeline(caller.input.bytes(size), this.#child.stdio[3] as Writable)
      .then(() => caller.listenForCancel())
      .catch(() => undefined);
  }

  #passStop(): void {
    const { code, sentences } = asSiterunError(this.#run.caller.signal.reason);
    this.#send({ stop: { code, cause: sentences[0] ?? '' } });
  }

  /** The end of its input tells the worker to end its children gently. Settles when time is up. */
  #endInput(): Promise<undefined> {
    this.#child.stdin.end();
    this.#grace ??= sleep(GRACE_MS, undefined);
    return this.#grace;
  }

  async #relay(order: Order, serve?: Serve): Promise<StepReport> {
    const { caller } = this.#run;
    for (;;) {
      const message = await this.#next();
      switch (message.event) {
        case 'done':
          return this.#reportFrom(message, order);
        case 'output': {
          const text = await this.#messages.text(message.bytes);
          caller.emit({ event: 'output', stream: message.stream, text });
          break;
        }
        case 'data':
          if (!this.#isDownload(order)) throw this.#misbehaved('a download that nobody asked for');
          if (!caller.signal.aborted) caller.emit(message);
          break;
        case 'warning':
          this.#passWarning(message.message);
          break;
        case 'request':
          await this.#answer(message, serve);
      }
      await caller.drained();
    }
  }

  #isDownload(order: Order): boolean {
    const step = typeof order === 'number' ? this.#run.verified.job.steps[order] : undefined;
    return step !== undefined && givesDownload(step);
  }

  #reportFrom(
    { changed, summary, details, revision, ...report }: WorkerReport,
    order: Order,
  ): StepReport {
    const error = report.error && new SiterunError(report.error.code, report.error.message);
    // A refusal promises that no step has run.
    const isRefusal = exitStatusOf(error) > 1;
    if (isRefusal && order !== 'compare-release') throw this.#misbehaved('a refusal');

    const isKept = typeof order === 'number' && details !== undefined;
    if (isKept) this.#detailsBytes += JSON.stringify(details).length;
    if (!isKept || this.#detailsBytes <= MAX_DETAILS_BYTES)
      return { changed, summary, details, revision, error };
    this.#run.caller.warn("The result is too large for this step's details. Split the job.");
    return { changed, summary, revision, error };
  }

  #passWarning(message: string): void {
    const { caller } = this.#run;
    this.#warnings++;
    if (this.#warnings <= MAX_WARNINGS) return caller.warn(message);
    if (this.#warnings === MAX_WARNINGS + 1)
      caller.warn(`There are over ${MAX_WARNINGS} warnings. The rest are only in the output.`);
    caller.emit({ event: 'output', stream: 'stderr', text: `warning: ${message}\n` });
  }

  async #answer(request: Request, serve?: Serve): Promise<void> {
    const { caller } = this.#run;
    if (caller.cutOff.aborted) return;
    const report = await serve?.(request);
    if (!report) throw this.#misbehaved('a request that the job does not contain');
    if (report.warning) caller.warn(report.warning);
    // Not the findings: a worker that does not read would pile them up in root's memory.
    const error = report.error && { code: report.error.code, message: report.error.message };
    this.#send({ reply: { summary: report.summary, error } });
  }

  async #next(): Promise<WorkerMessage> {
    const line = await this.#messages.line(MAX_MESSAGE_BYTES).catch(() => {
      throw this.#misbehaved('an overlong message');
    });
    if (!line) {
      const how = await Promise.race([this.#exited, sleep(1000, 'it closed its output')]);
      const cause = `The worker ended early (${how}; it said ${quote(this.#stderr.trim())}).`;
      throw new SiterunError('WORKER_LOST', cause, 'Mend that, or run the job again.');
    }
    const message = parseJson(line.toString());
    if (!validateWorkerMessage(message)) throw this.#misbehaved('a message outside the protocol');
    return message;
  }

  #misbehaved(what: string): SiterunError {
    const remedy = `Find out what runs as ${this.#run.verified.policy.owner}: it may be compromised.`;
    return new SiterunError(
      'WORKER_MISBEHAVED',
      `The worker sent ${what} and was cut off.`,
      remedy,
    );
  }

  #send(message: Assignment | Instruction): void {
    this.#child.stdin.write(`${JSON.stringify(message)}\n`);
  }
}

/** Each part ends by executing the next: into the cgroups, as the owner, with the mark, Node. */
function startWorker({
  environment,
  verified,
  processes,
  lock,
}: Run): ChildProcessWithoutNullStreams {
  const command = [
    ...environment.become(verified.policy.owner),
    ...withMarkOf(processes.name),
    process.execPath,
    ...nodeArgumentsFor('worker.cjs'),
  ];
  const args = ['-c', JOIN, 'sh', ...processes.entrances, '--', ...command];
  const stdio: StdioOptions = ['pipe', 'pipe', 'pipe', 'pipe', lock.descriptor ?? 'ignore'];
  return startSystemProgram('/bin/sh', args, stdio) as ChildProcessWithoutNullStreams;
}
