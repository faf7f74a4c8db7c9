// What the owner's programs find around them, in a job and under `siterun exec` alike.
import { join } from 'node:path';
import type { Policy } from './policy.schema.ts';

/** Database clients look for these in HOME, so they are linked there from the owner's real home. */
export const PASSWORD_FILES = ['.my.cnf', '.pgpass'];

/** The owner's real home may be missing or root's, and Drush and Composer must write to theirs. */
export const homeIn = (workFolder: string): string => join(workFolder, 'home');

/** With `php` in the policy, the caller makes the link bin/php in `tmp`. */
export function variablesOf(
  policy: Policy,
  job: { site: string; id: string; env?: Record<string, string> },
  { home, tmp }: { home: string; tmp: string },
): Record<string, string> {
  const env = {
    PATH: '/usr/local/bin:/usr/bin:/bin',
    LANG: 'C.UTF-8',
    HOME: home,
    USER: policy.owner,
    LOGNAME: policy.owner,
    TMPDIR: tmp,
    TMP: tmp,
    TEMP: tmp,
    SITERUN_SITE: job.site,
    SITERUN_JOB_ID: job.id,
    ...policy.env,
    ...job.env,
  };
  if (policy.php) env.PATH = `${join(tmp, 'bin')}:${env.PATH}`;
  return env;
}
