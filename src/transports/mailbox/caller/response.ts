import * as fs from 'node:fs';
import { validateResponseEvent } from '../../../generated/ResponseEvent.js';
import { errnoOf, SiterunError } from '../../../protocol/errors.ts';
import type { JobEvent } from '../../../protocol/events.schema.ts';
import { statusOf } from '../../../protocol/events.ts';
import { parseJson } from '../../../protocol/validation.ts';
import type { Job } from '../../../steps/job.schema.ts';
import { isGone, NotAPlainFile, openPlainFile } from '../layout.ts';
import { Pulse } from '../pulse.ts';
import { KNOWN_EVENTS } from '../response.schema.ts';
import { MAX_EVENT_BYTES } from '../response.ts';

/** Follows a response as it grows. The site's owner writes it, so nothing in it is taken on trust. */
export class ResponseReader {
  readonly pulse = new Pulse();
  readonly #path: string;
  readonly #job: Job;
  readonly #chunk = Buffer.allocUnsafe(256 * 1024);
  #position = 0;
  #unfinished: Buffer[] = [];
  #unfinishedBytes = 0;

  constructor(path: string, job: Job) {
    this.#path = path;
    this.#job = job;
  }

  /** The events in the next piece of the file. Undefined if it has no more for now. */
  next(): Iterable<JobEvent> | undefined {
    const bytes = this.#read();
    return bytes.length > 0 ? this.#eventsIn(bytes) : undefined;
  }

  #read(): Buffer {
    let file;
    let wasEmpty = false;
    try {
      // A response is created first, then given its mode, and only then written to. So the size is
      // taken before the attempt, after which the handler may have done both.
      wasEmpty = this.#position === 0 && fs.lstatSync(this.#path).size === 0;
      file = openPlainFile(this.#path);
    } catch (error) {
      if (isGone(error) || (wasEmpty && errnoOf(error) === 'EACCES')) return Buffer.alloc(0);
      throw error instanceof NotAPlainFile
        ? this.#invalid('is a link, or not a plain file')
        : error;
    }
    if (!file) return Buffer.alloc(0);
    try {
      this.pulse.note(file.stats);
      const size = fs.readSync(file.fd, this.#chunk, 0, this.#chunk.length, this.#position);
      // On NFS, a later page can arrive first, and the gap reads as zeros until it is filled.
      const gap = this.#chunk.subarray(0, size).indexOf(0);
      const bytes = Buffer.from(this.#chunk.subarray(0, gap === -1 ? size : gap));
      this.#position += bytes.length;
      return bytes;
    } finally {
      fs.closeSync(file.fd);
    }
  }

  *#eventsIn(bytes: Buffer): Generator<JobEvent> {
    for (let end; (end = bytes.indexOf('\n')) !== -1; bytes = bytes.subarray(end + 1)) {
      const line = Buffer.concat([...this.#unfinished.splice(0), bytes.subarray(0, end)]);
      this.#unfinishedBytes = 0;
      const event = this.#check(parseJson(line.toString()));
      if (event) yield event;
    }
    this.#unfinished.push(bytes);
    if (this.#unfinished.length > 1000) this.#unfinished = [Buffer.concat(this.#unfinished)];
    this.#unfinishedBytes += bytes.length;
    if (this.#unfinishedBytes > MAX_EVENT_BYTES) throw this.#invalid('has an overlong line');
  }

  #check(event: unknown): JobEvent | undefined {
    // A killed process may leave half a line, and a later release may have more kinds of event.
    if (!KNOWN_EVENTS.includes((event as { event?: unknown } | null)?.event)) return undefined;
    if (!validateResponseEvent(event)) throw this.#invalid('has an event outside the protocol');
    if (event.event !== 'admitted' && event.event !== 'result') return event;
    const { id, site } = this.#job;
    if (event.id === null ? 'steps' in event && !event.error : event.id !== id)
      throw this.#invalid('is about another job');
    // A refusal names the site that the mailbox serves, which may be why it refuses.
    if (event.site !== site && !('error' in event)) throw this.#invalid('is about another site');
    if (event.event === 'admitted') return event;
    const error = event.error && new SiterunError(event.error.code);
    if (event.status !== statusOf(error)) throw this.#invalid('contradicts itself');
    return { ...event, site };
  }

  /** It quotes nothing: the owner may have found a way to have a file of the caller's read. */
  #invalid(problem: string): SiterunError {
    const cause = `The mailbox's response ${problem}, so the job's outcome is unknown.`;
    const cure = "Find out what writes there: the site's owner may be compromised.";
    return new SiterunError('RESPONSE_INVALID', cause, cure);
  }
}
