// Root stops a site's queue workers when a deploy asks, and starts them again unasked. So they
// come back even if that job is cancelled, and after the next job if it is killed.
import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { checkReload } from '../policy/reloads.ts';
import { messageOf } from '../protocol/errors.ts';
import type { StepReport } from '../protocol/events.schema.ts';
import { hasJournal } from '../supervisor/unfinished.ts';
import type { Run } from '../supervisor/run.ts';
import { reload } from './reload.ts';

const pausedFile = ({ environment }: Run): string =>
  `${environment.stateFolder('locks')}/${environment.site}.paused`;

export async function pause(name: string, run: Run): Promise<StepReport> {
  writeFileSync(pausedFile(run), '', { mode: 0o600 });
  return reload(name, run);
}

/** Runs `deploy.resume` if a deploy has paused the site and has since been finished or undone. */
export async function resumeIfPaused(run: Run): Promise<void> {
  const { policy } = run.verified;
  if (policy.deploy.resume.length === 0) return;
  if (!existsSync(pausedFile(run)) || hasJournal(run.environment.workFolder)) return;
  run.caller.emit({ event: 'output', stream: 'stdout', text: '-- resume\n' });
  try {
    for (const name of policy.deploy.resume) {
      // The job that gets here may have been admitted with no reload in it.
      checkReload(name, policy);
      await reload(name, run);
    }
    rmSync(pausedFile(run));
  } catch (error) {
    const state = "The site's workers may still be paused, and the next job tries again.";
    run.caller.warn(`deploy.resume did not finish: ${messageOf(error)} ${state}`);
  }
}
