// npm run package -- [deb] [rpm] [tar] [--output DIRECTORY]: packs what "npm run build" made.
import { copyFileSync, mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join, resolve } from 'node:path';
import { Argument, Command } from 'commander';
import { messageOf } from '../../src/protocol/errors.ts';
import { deb } from './deb.ts';
import { isInstalled, sourceDate, type Format } from './format.ts';
import { rpm } from './rpm.ts';
import { tarball } from './tarball.ts';

const FORMATS = { deb, rpm, tar: tarball } satisfies Record<string, Format>;
type Name = keyof typeof FORMATS;
const NAMES = Object.keys(FORMATS) as Name[];

/** Those whose tools are here are made first, so that a missing tool holds back only its own format. */
function makeWhatCanBe(names: Name[], output: string): void {
  const lacking = names.filter((name) => !isInstalled(FORMATS[name].tool));
  const possible = names.filter((name) => !lacking.includes(name));
  makePackages(possible, output);
  if (lacking.length === 0) return;
  const lines = lacking.map((name) => {
    const { tool, remedy } = FORMATS[name];
    return `The format ${name} needs ${tool}, which is not in PATH. Run: ${remedy}`;
  });
  if (possible.length > 0)
    lines.push(
      `The others are made. To ask for only those: npm run package -- ${possible.join(' ')}`,
    );
  throw new Error(lines.join('\n'));
}

function makePackages(names: Name[], output: string): void {
  // The packages' modes and dates must not depend on who makes them, or when.
  process.umask(0o022);
  process.env.SOURCE_DATE_EPOCH = String(sourceDate());
  mkdirSync(output, { recursive: true });
  for (const name of names) {
    const scratch = mkdtempSync(join(tmpdir(), 'siterun-package-'));
    try {
      const file = FORMATS[name].make(scratch);
      copyFileSync(file, join(output, basename(file)));
      console.log(resolve(output, basename(file)));
    } finally {
      rmSync(scratch, { recursive: true, force: true });
    }
  }
}

new Command('npm run package --')
  .addArgument(new Argument('[formats...]', 'default: all three').choices(NAMES))
  .option('--output <directory>', 'where the packages go', 'packages')
  .action((names: Name[], { output }: { output: string }) => {
    try {
      makeWhatCanBe(names.length > 0 ? names : NAMES, output);
    } catch (error) {
      console.error(messageOf(error));
      process.exitCode = 1;
    }
  })
  .parse();
