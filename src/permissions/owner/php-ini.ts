import * as fs from 'node:fs';
import { posix } from 'node:path';
import { errnoOf, reasonOf, SiterunError } from '../../protocol/errors.ts';
import { readAtMost } from '../../system/files.ts';
import type { Context } from '../../worker/context.ts';
import { putInPlace } from '../../worker/put-in-place.ts';
import { PHP_NAME } from './hazards.ts';
import { survey, type Pass } from './survey.ts';

/** PHP as CGI reads the php.ini beside each script and no other, so each such folder needs a copy. */
export function spreadPhpIni(
  source: string,
  { findings, change, pause }: Pass,
  context: Context,
): Promise<void> {
  const content = readSource(source, context);
  const writeCopy = (draft: string): void =>
    fs.writeFileSync(draft, content, { mode: 0o600, flag: 'wx' });
  const done = new Set<string>();
  return survey(
    {
      pause,
      onFile({ path }, stats) {
        const folder = posix.dirname(path);
        if (!stats.isFile() || !PHP_NAME.test(path) || done.has(folder)) return;
        done.add(folder);
        const present = fs.lstatSync('php.ini', { throwIfNoEntry: false });
        if (present?.isFile() && fs.readFileSync('php.ini').equals(content)) return;
        try {
          if (change) putInPlace('php.ini', writeCopy);
          findings.add('stale-php-ini', posix.join(folder, 'php.ini'), () =>
            present ? 'differs' : 'missing',
          );
        } catch (error) {
          findings.add('error', posix.join(folder, 'php.ini'), () => String(errnoOf(error)));
        }
      },
    },
    context,
  );
}

function readSource(source: string, { policy }: Context): Buffer {
  try {
    return readAtMost(source, 1024 * 1024);
  } catch (error) {
    const cause = `${policy.owner} cannot read ${source} (${reasonOf(error)}).`;
    throw new SiterunError(
      'STEP_FAILED',
      cause,
      'Correct permissions.phpIni, or let the owner read it.',
    );
  }
}
