// The root side starts here. It reads one signed job and always ends with a result.
import { closeSync, readdirSync } from 'node:fs';
import { SiterunError } from '../protocol/errors.ts';
import type { Result } from '../protocol/events.schema.ts';
import { makeResult } from '../protocol/events.ts';
import { Caller } from '../supervisor/caller.ts';
import { handleJob } from '../supervisor/handle-job.ts';
import { LIBEXEC, SITE_NAME } from '../system/paths.ts';
import { readOrEmpty } from '../system/processes.ts';
import { rootStation } from './environment.ts';

const O_CLOEXEC = 0o2000000;

async function respond(caller: Caller, [verb, site = '', ...extra]: string[]): Promise<Result> {
  const wellFormed = verb === 'run' && SITE_NAME.test(site) && extra.length === 0;
  if (wellFormed && process.geteuid?.() === 0) return handleJob(rootStation(site), caller);
  const usage = `Usage: siterun sign SITE JOBFILE | sudo ${LIBEXEC}/helper run SITE`;
  return makeResult('', new SiterunError('USAGE', usage));
}

// sudo closes the files that its caller had open. Without sudo, root's would reach the site's owner.
for (const fd of readdirSync('/proc/self/fd').map(Number)) {
  const flags = /^flags:\t(\d+)/m.exec(readOrEmpty(`/proc/self/fdinfo/${fd}`))?.[1];
  if (fd > 2 && flags && !(parseInt(flags, 8) & O_CLOEXEC)) closeSync(fd);
}
process.umask(0o077);
const caller = new Caller();
void respond(caller, process.argv.slice(2)).then((result) => caller.exitWith(result));
