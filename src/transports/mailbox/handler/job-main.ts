// One request, handled as the site's owner by the helper's own code. The request file is this
// process's standard input and the response file its standard output.
import { SiterunError } from '../../../protocol/errors.ts';
import type { JobEvent } from '../../../protocol/events.schema.ts';
import { Caller } from '../../../supervisor/caller.ts';
import { handleJob } from '../../../supervisor/handle-job.ts';
import { handlerLost } from '../response.ts';
import { OWNERS_POWERS, ownersEnvironment, type JobArguments } from './environment.ts';

// Unlike a pipe, a file does not make a step wait for its reader, and the disk may be shared.
const MAX_OUTPUT_MIB = 64;

class MailboxCaller extends Caller {
  #room = MAX_OUTPUT_MIB * 1024 * 1024;

  override emit(event: JobEvent): void {
    // The handler shows that the job lives by touching the response.
    if (event.event === 'heartbeat') return;
    if (event.event !== 'output') return super.emit(event);
    if (this.#room <= 0) return;
    super.emit(event);
    this.#room -= Buffer.byteLength(JSON.stringify(event));
    if (this.#room > 0) return;
    const cause = `A mailbox carries ${MAX_OUTPUT_MIB} MiB of a job's output, and the rest is dropped.`;
    this.warn(`${cause} Have the step write to a file.`);
  }
}

process.umask(0o077);
const given = JSON.parse(process.argv[2] ?? '') as JobArguments;
const caller = new MailboxCaller();
// A handler that an earlier release started sends no sentences.
process.on('message', ({ code, message, sentences = [message] }: SiterunError) =>
  caller.stop(new SiterunError(code, ...sentences)),
);
process.on('disconnect', () => caller.stop(handlerLost(given.setup.site, 'was killed')));
void handleJob(ownersEnvironment(given), OWNERS_POWERS, caller).then((result) =>
  caller.exitWith(result),
);
