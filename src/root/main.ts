// The root side starts here. It reads one signed job and always ends with a result.
import { closeSync, readdirSync } from 'node:fs';
import { SiterunError } from '../protocol/errors.ts';
import type { Result } from '../protocol/events.schema.ts';
import { makeResult } from '../protocol/events.ts';
import { Caller } from '../supervisor/caller.ts';
import { handleJob } from '../supervisor/handle-job.ts';
import { readOrEmpty } from '../system/files.ts';
import { hasAny } from '../system/modes.ts';
import { LIBEXEC, SITE_NAME } from '../system/paths.ts';
import { rootsEnvironment } from './environment.ts';
import { ROOTS_POWERS } from './requests.ts';

const O_CLOEXEC = 0o2000000;

/** sudo closes the files that its caller had open. Without sudo, root's would reach the site's owner. */
function closeInheritedFiles(): void {
  for (const fd of readdirSync('/proc/self/fd').map(Number)) {
    const flags = /^flags:\t(\d+)/m.exec(readOrEmpty(`/proc/self/fdinfo/${fd}`))?.[1];
    const isInherited = flags !== undefined && !hasAny(parseInt(flags, 8), O_CLOEXEC);
    if (fd > 2 && isInherited) closeSync(fd);
  }
}

async function respond(caller: Caller, [verb, site = '', ...extra]: string[]): Promise<Result> {
  const isWellFormed = verb === 'run' && SITE_NAME.test(site) && extra.length === 0;
  if (isWellFormed && process.geteuid?.() === 0)
    return handleJob(rootsEnvironment(site), ROOTS_POWERS, caller);
  const usage = `Usage: siterun sign SITE JOBFILE | sudo ${LIBEXEC}/helper run SITE`;
  return makeResult('', new SiterunError('USAGE', usage));
}

closeInheritedFiles();
process.umask(0o077);
const caller = new Caller();
void respond(caller, process.argv.slice(2)).then((result) => caller.exitWith(result));
