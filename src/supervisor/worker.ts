import type { ChildProcessWithoutNullStreams, StdioOptions } from 'node:child_process';
import { once } from 'node:events';
import type { Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { validateWorkerMessage } from '../generated/root-validators.js';
import type { Accounts, Policy } from '../policy/policy.schema.ts';
import { asSiterunError, exitStatusOf, SiterunError } from '../protocol/errors.ts';
import type { StepReport } from '../protocol/events.schema.ts';
import { parseJson, quote } from '../protocol/validation.ts';
import type { Order, ToWorker, WorkerMessage } from '../protocol/worker.schema.ts';
import { ByteReader } from '../system/byte-reader.ts';
import { NODE_FLAGS } from '../system/paths.ts';
import { markOf } from '../system/processes.ts';
import { startProgram } from '../system/system-programs.ts';
import type { Run, Serve } from './environment.ts';

const WORKER = [process.execPath, ...NODE_FLAGS, `${__dirname}/start.cjs`, 'worker.cjs'];
const MAX_MESSAGE_BYTES = 2 * 1024 * 1024;
// What the helper keeps until the end: every warning and outcome.
const MAX_KEPT_BYTES = 4 * 1024 * 1024;
const MAX_WARNINGS = 50;
const GRACE_MS = 5000;
/** A deploy that is stopped must switch back, rebuild the caches and reopen the site. */
const UNDO_GRACE_MS = 20_000;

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
  #keptBytes = 0;
  #grace?: Promise<undefined>;

  constructor(run: Run) {
    const { job, policy, accounts } = run.verified;
    const become = [...run.station.become(policy.owner), 'prlimit', `--locks=${markOf(job.site)}`];
    const args = ['-c', JOIN, 'sh', ...run.enclosure.entrances, '--', ...become, ...WORKER];
    const stdio: StdioOptions = ['pipe', 'pipe', 'pipe', 'pipe', run.lock.descriptor];
    const child = startProgram('/bin/sh', args, stdio) as ChildProcessWithoutNullStreams;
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
    this.#send({ job, policy, accounts, workFolder: run.station.workFolder, build: SITERUN_BUILD });
    if (!job.artifact) return;
    const bytes = run.caller.input.bytes(job.artifact.size);
    // If this breaks, the worker finds the artifact cut short and says so.
    const passed = pipeline(bytes, child.stdio[3] as Writable);
    passed.then(() => run.caller.listenForCancel()).catch(() => undefined);
  }

  /** Passes output on until the order is done. A worker that is stopped may still say where it got to. */
  ask(order: Order, serve?: Serve): Promise<StepReport> {
    this.#send({ order });
    const relayed = this.#relay(order, serve);
    const graceMs = serve ? UNDO_GRACE_MS : GRACE_MS;
    return this.#run.caller.unlessStopped(relayed).catch(async (error: unknown) => {
      const last = await Promise.race([relayed, this.#endInput(graceMs)]).catch(() => undefined);
      return { changed: false, ...last, error: asSiterunError(error) };
    });
  }

  /** The enclosure ends whatever is left after this. */
  async dismiss(): Promise<void> {
    this.#child.stdout.destroy();
    await Promise.race([this.#exited, this.#endInput(GRACE_MS)]);
    this.#child.kill('SIGKILL');
  }

  /** The end of its input tells the worker to end its children gently. Settles when time is up. */
  #endInput(graceMs: number): Promise<undefined> {
    this.#child.stdin.end();
    return (this.#grace ??= sleep(graceMs, undefined));
  }

  async #relay(order: Order, serve?: Serve): Promise<StepReport> {
    const { caller } = this.#run;
    for (;;) {
      const message = await this.#next();
      if (message.event === 'done') {
        const { changed, summary, details, revision } = message;
        const error = message.error && new SiterunError(message.error.code, message.error.message);
        // A refusal promises that no step has run.
        if (exitStatusOf(error) > 1 && order !== 'check-steps') throw this.#misbehaved('a refusal');
        return { changed, summary, details, revision, error };
      }
      if (message.event === 'output') caller.emit(message);
      else if (message.event === 'warning') caller.warn(message.message, MAX_WARNINGS);
      else if (!caller.signal.aborted) {
        const report = await serve?.(message);
        if (!report) throw this.#misbehaved('a request that the job does not contain');
        if (report.warning) caller.warn(report.warning);
        // Not the findings: a worker that does not read would pile them up in root's memory.
        this.#send({ reply: { ...report, details: undefined, message: report.error?.message } });
      }
      await caller.drained();
    }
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
    if (message.event !== 'output' && message.event !== 'request')
      this.#keptBytes += Math.max(line.length, 4096);
    if (this.#keptBytes > MAX_KEPT_BYTES) throw this.#misbehaved('a flood of reports');
    return message;
  }

  #misbehaved(what: string): SiterunError {
    const cure = `Find out what runs as ${this.#run.verified.policy.owner}: it may be compromised.`;
    return new SiterunError('WORKER_MISBEHAVED', `The worker sent ${what} and was cut off.`, cure);
  }

  #send(message: ToWorker<Policy, Accounts>): void {
    this.#child.stdin.write(`${JSON.stringify(message)}\n`);
  }
}
