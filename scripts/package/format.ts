// What the formats share: their shape, their tools and their date.
import { statSync } from 'node:fs';
import { execaSync } from 'execa';

export interface Format {
  tool: string;
  /** The command that installs the tool. */
  remedy: string;
  /** Works in an empty directory, and returns the package's path there. */
  make: (scratch: string) => string;
}

export const isInstalled = (tool: string): boolean =>
  !execaSync(tool, ['--version'], { reject: false }).failed;

export function runTool(tool: string, args: string[]): void {
  execaSync(tool, args, { env: { LC_ALL: 'C' } });
}

/** In seconds: SOURCE_DATE_EPOCH, or the last commit's time, or outside git that of package.json. */
export function sourceDate(): number {
  const given = process.env.SOURCE_DATE_EPOCH;
  if (given) {
    if (/^\d{1,11}$/.test(given)) return Number(given);
    throw new Error('SOURCE_DATE_EPOCH must be a number of seconds. Correct it or unset it.');
  }
  const commit = execaSync('git', ['log', '-1', '--format=%ct'], { reject: false });
  return commit.failed
    ? Math.floor(statSync('package.json').mtimeMs / 1000)
    : Number(commit.stdout);
}
