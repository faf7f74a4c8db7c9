// Faults of the place in which a command was started, which Node would hide or call bugs.
import { asSiterunError, errnoOf, SiterunError } from '../protocol/errors.ts';

export function asCommandError(thrown: unknown): SiterunError {
  if ((thrown as NodeJS.ErrnoException | undefined)?.syscall !== 'uv_cwd')
    return asSiterunError(thrown);
  return new SiterunError('USAGE', 'The working folder has been deleted. Change to another.');
}

/** A reader that has gone, such as "head", is no fault. A full disk is, or a script would go on. */
export function watchOutput(): void {
  let lost: string | undefined;
  process.stderr.on('error', () => undefined);
  process.stdout.on('error', (error) => {
    if (errnoOf(error) !== 'EPIPE') lost = errnoOf(error) ?? 'unknown';
  });
  process.on('exit', (status) => {
    if (!lost) return;
    process.stderr.write(`siterun: cannot write standard output (${lost}), so it is not whole.\n`);
    if (status === 0) process.exitCode = 1;
  });
}
