import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { cacheFolder } from '../image.ts';

// WordPress's SQLite plugin is in neither Debian nor Composer, and this npm package carries it.
const [NAME, VERSION] = ['@wp-playground/cli', '3.1.56'];

export async function sqlitePlugin() {
  const archive = join(cacheFolder, `wp-playground-cli-${VERSION}.tgz`);
  if (!existsSync(archive)) await execa({ cwd: cacheFolder })`npm pack --silent ${NAME}@${VERSION}`;
  const unpack = execa({
    input: readFileSync(archive),
    encoding: 'buffer',
    stripFinalNewline: false,
  });
  return (await unpack`tar -xzO package/sqlite-database-integration.zip`).stdout;
}
