import { createHash } from 'node:crypto';
import { lstatSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import packageJson from '../../package.json' with { type: 'json' };
import { pathsBelow, put, putShared, putSystemPrograms, setDates } from './contents.ts';
import { runTool, type Format } from './format.ts';

export const deb: Format = {
  tool: 'dpkg-deb',
  remedy: 'sudo apt install dpkg, or sudo dnf install dpkg',
  make(scratch) {
    const root = join(scratch, 'root');
    putSystemPrograms(root, 'deb');
    putShared(join(root, 'usr/share'), 'vendor-completions');
    put(join(root, 'usr/share/doc/siterun/copyright'), copyright());
    put(join(root, 'usr/share/lintian/overrides/siterun'), read('packaging/deb/lintian-overrides'));
    putControlFiles(root);
    setDates(root);
    const file = join(scratch, `siterun_${packageJson.version}_all.deb`);
    runTool('dpkg-deb', ['--root-owner-group', '-Zxz', '--build', root, file]);
    return file;
  },
};

const read = (path: string): string => readFileSync(path, 'utf8');

function copyright(): string {
  const bundled = read('dist/THIRD-PARTY-LICENSES').match(/(?<=^== ).*(?= ==$)/gm) ?? [];
  return [
    read('LICENSE'),
    'The programs in /usr/lib/siterun/dist also hold code of the npm packages',
    'below. THIRD-PARTY-LICENSES in that directory has their notices and licences.',
    'The Apache License 2.0 is also in /usr/share/common-licenses/Apache-2.0.',
    '',
    ...bundled.map((name) => `  ${name}`),
    '',
  ].join('\n');
}

function putControlFiles(root: string): void {
  const files = pathsBelow(root)
    .filter((path) => lstatSync(join(root, path)).isFile())
    .map((path) => ({ path, content: readFileSync(join(root, path)) }));
  const kibibytes = files.reduce((sum, { content }) => sum + Math.ceil(content.length / 1024), 0);
  const control = read('packaging/deb/control')
    .replace('@VERSION@', packageJson.version)
    .replace('@SIZE@', String(kibibytes));
  // For "dpkg --verify".
  const sums = files.map(
    ({ path, content }) => `${createHash('md5').update(content).digest('hex')}  ${path}\n`,
  );
  put(join(root, 'DEBIAN/control'), control);
  put(join(root, 'DEBIAN/md5sums'), sums.join(''));
  for (const script of ['postinst', 'prerm'])
    put(join(root, 'DEBIAN', script), read(`packaging/deb/${script}`), 0o755);
}
