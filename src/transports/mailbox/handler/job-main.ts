// One request, handled as the site's owner by the helper's own code. The request file is this
// process's standard input and the response file its standard output.
import { SiterunError } from '../../../protocol/errors.ts';
import type { JobEvent } from '../../../protocol/events.schema.ts';
import { Caller } from '../../../supervisor/caller.ts';
import { handleJob } from '../../../supervisor/handle-job.ts';
import { handlerLost } from '../response.ts';
import { ownerStation, type Errand } from './environment.ts';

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
const errand = JSON.parse(process.argv[2] ?? '') as Errand;
const caller = new MailboxCaller();
process.on('message', ({ code, message }: SiterunError) =>
  caller.stop(new SiterunError(code, message)),
);
process.on('disconnect', () => caller.stop(handlerLost(errand.setup.site, 'was killed')));
void handleJob(ownerStation(errand), caller).then((result) => caller.exitWith(result));
