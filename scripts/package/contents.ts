// Lays out the files that the packages hold.
import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { globSync } from 'tinyglobby';
import packageJson from '../../package.json' with { type: 'json' };
import { FORMAT_FILE } from '../../src/admin/install/system-package.ts';
import { ALL_COMMANDS } from '../../src/cli/command-list.ts';
import { completionScript, SHELLS, type Shell } from '../../src/cli/completion/script.ts';
import { defineProgram } from '../../src/cli/program.ts';
import { sourceDate } from './format.ts';
import { manPages } from './man-pages.ts';

export function put(path: string, content: Buffer | string, mode = 0o644): void {
  fs.mkdirSync(dirname(path), { recursive: true });
  fs.writeFileSync(path, content, { mode });
}

function copy(from: string, patterns: string[], to: string): void {
  for (const name of globSync(patterns, { cwd: from })) {
    const content = fs.readFileSync(join(from, name));
    const isScript = content.subarray(0, 2).toString() === '#!';
    put(join(to, name), content, isScript ? 0o755 : 0o644);
  }
}

export function putPrograms(folder: string): void {
  copy('.', ['bin/*', 'dist/**', '!dist/metafile.json'], folder);
}

export function putLicences(folder: string): void {
  copy('.', ['LICENSE'], folder);
  copy('dist', ['THIRD-PARTY-LICENSES'], folder);
}

/** What goes into /usr/share. Debian alone has zsh look in "vendor-completions". */
export function putShared(share: string, zshFolder = 'site-functions'): void {
  copy('.', ['*.md', 'docs/**'], join(share, 'doc/siterun'));
  copy('.', ['jenkins/**'], join(share, 'siterun'));

  const program = defineProgram(ALL_COMMANDS);
  const release = { version: packageJson.version, date: new Date(sourceDate() * 1000) };
  for (const { name, text } of manPages(program, release))
    put(join(share, `man/man1/${name}.1.gz`), gzipSync(text, { level: 9 }));

  const places: Record<Shell, string> = {
    bash: 'bash-completion/completions/siterun',
    zsh: `zsh/${zshFolder}/_siterun`,
    fish: 'fish/vendor_completions.d/siterun.fish',
  };
  for (const shell of SHELLS) {
    const template = fs.readFileSync(`dist/completion.${shell}`, 'utf8');
    put(join(share, places[shell]), completionScript(program, shell, template));
  }
}

/** /usr/lib/siterun and /usr/bin/siterun, below `root`. */
export function putSystemPrograms(root: string, format: 'deb' | 'rpm'): void {
  putPrograms(join(root, 'usr/lib/siterun'));
  put(join(root, 'usr/lib/siterun/dist', FORMAT_FILE), `${format}\n`);
  fs.mkdirSync(join(root, 'usr/bin'));
  fs.symlinkSync('../lib/siterun/bin/siterun', join(root, 'usr/bin/siterun'));
}

/** Every path below a directory, relative to it and in a fixed order. */
export const pathsBelow = (root: string): string[] =>
  fs.readdirSync(root, { recursive: true, encoding: 'utf8' }).sort();

export function setDates(root: string): void {
  const date = sourceDate();
  for (const path of ['.', ...pathsBelow(root)]) fs.lutimesSync(join(root, path), date, date);
}
