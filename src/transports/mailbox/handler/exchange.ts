import type { ChildProcess, StdioOptions } from 'node:child_process';
import { closeSync } from 'node:fs';
import { asSiterunError, messageOf, SiterunError } from '../../../protocol/errors.ts';
import type { JobEvent, Result } from '../../../protocol/events.schema.ts';
import { makeResult } from '../../../protocol/events.ts';
import { nodeArgumentsFor } from '../../../system/shipped.ts';
import { startSystemProgram } from '../../../system/system-programs.ts';
import { foldersOf, SILENCE_SECONDS } from '../layout.ts';
import { Pulse, touch } from '../pulse.ts';
import { append, handlerLost, resultOf } from '../response.ts';
import type { JobArguments } from './environment.ts';
import { openRequest } from './request.ts';

const JOB = nodeArgumentsFor('mailbox-job.cjs');

/** What the exchanges of one handler share. */
export interface HandlerState extends Omit<JobArguments, 'callerUid'> {
  /** The descriptor of the handler's presence. */
  presence: number;
  say: (line: string) => void;
  onFinished: (name: string) => void;
}

/** A request that this handler has claimed, until its response is finished. */
export class Exchange {
  readonly #name: string;
  readonly #response: number;
  readonly #state: HandlerState;
  readonly #callersPulse = new Pulse();
  #process?: ChildProcess;
  #stopped = false;
  #toldToWait = false;

  constructor(name: string, response: number, state: HandlerState) {
    this.#name = name;
    this.#response = response;
    this.#state = state;
  }

  get started(): boolean {
    return this.#process !== undefined;
  }

  /** The request is opened only after the claim, so one that was withdrawn meanwhile never runs. */
  start(): void {
    const { setup, mailbox, presence } = this.#state;
    let request;
    try {
      request = openRequest(foldersOf(mailbox), this.#name);
      const given: JobArguments = { setup, mailbox, callerUid: request.stats.uid };
      const stdio: StdioOptions = [request.fd, this.#response, 'pipe', 'ipc', presence];
      // In a session of its own, it hears of a Ctrl-C only from the handler.
      this.#process = startSystemProgram(process.execPath, [...JOB, JSON.stringify(given)], stdio);
    } catch (error) {
      return this.#finish(asSiterunError(error));
    } finally {
      if (request) closeSync(request.fd);
    }
    let said = '';
    this.#process.stderr?.on(
      'data',
      (chunk: Buffer) => (said = (said + chunk.toString()).slice(-500)),
    );
    this.#process.on('close', (status, signal) => {
      const how = said.trim() || (signal ?? `exit status ${String(status)}`);
      this.#finish(handlerLost(setup.site, `lost the job's process (${how})`));
    });
  }

  tellToWait(): void {
    if (!this.#toldToWait)
      this.#append({ event: 'waiting', message: 'The handler has earlier requests to run.' });
    this.#toldToWait = true;
  }

  /** Stops the job if its caller has cancelled or gone. */
  watchCaller(): void {
    try {
      const { fd, stats } = openRequest(foldersOf(this.#state.mailbox), this.#name);
      closeSync(fd);
      this.#callersPulse.note(stats);
    } catch (error) {
      return this.stop(asSiterunError(error));
    }
    if (!this.#callersPulse.stopped) return;
    const cause = `The caller did not touch its request for ${SILENCE_SECONDS} s, so the job was cancelled.`;
    this.stop(new SiterunError('CALLER_GONE', cause, 'Run it again and wait for the result.'));
  }

  showLife(): void {
    touch(this.#response);
  }

  stop(reason: SiterunError): void {
    if (this.#stopped) return;
    this.#stopped = true;
    if (!this.#process) this.#finish(reason);
    else if (this.#process.connected)
      this.#process.send({ code: reason.code, sentences: reason.sentences }, () => undefined);
  }

  /** Answers with the error, unless the job's process has answered. */
  #finish(error: SiterunError): void {
    const { setup, say, onFinished } = this.#state;
    let result: Result | undefined;
    this.#tolerate(() => (result = resultOf(this.#response)));
    if (!result) this.#append((result = makeResult(setup.site, error)));
    this.#tolerate(() => closeSync(this.#response));
    const words = [result.id && `job ${result.id}`, result.status, result.error?.code];
    say(`${this.#name}: ${words.filter(Boolean).join(' ')}`);
    onFinished(this.#name);
  }

  #append(event: JobEvent): void {
    this.#tolerate(() => append(this.#response, event));
  }

  /** A full or absent disk costs one caller its answer. The handler goes on. */
  #tolerate(action: () => unknown): void {
    try {
      action();
    } catch (error) {
      this.#state.say(
        `${this.#name}: cannot answer (${messageOf(error)}). Check the mailbox's disk.`,
      );
    }
  }
}
