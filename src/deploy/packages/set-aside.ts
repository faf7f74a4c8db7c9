// The spare's packages wait beside the releases while git cleans it, until the build takes or drops them.
import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import { tolerate } from '../../protocol/errors.ts';
import { SYSTEM_PATH } from '../../system/paths.ts';
import { removeTree, type Context } from '../../worker/context.ts';
import { capture } from '../../worker/programs.ts';
import { isOwnFolder } from './installed.ts';
import { readPackages } from './record.ts';

export const asideFolder = ({ siteRoot }: Context): string => join(siteRoot, 'releases/.packages');

export function setPackagesAside(code: Context): void {
  const paths = readPackages('spare', code)?.packages.map(({ path }) => path) ?? [];
  for (const path of paths.filter((one) => isOwnFolder(code.root, one)))
    tolerate(() => moveFolder(path, code.root, asideFolder(code)));
}

export function moveFolder(path: string, from: string, to: string): void {
  fs.mkdirSync(dirname(join(to, path)), { recursive: true });
  fs.renameSync(join(from, path), join(to, path));
}

/** In a program of its own, so that Composer need not wait. What it leaves costs only space. */
export async function dropPackagesAside(site: Context): Promise<void> {
  const folder = asideFolder(site);
  if (!fs.existsSync(folder)) return;
  const options = { env: { PATH: SYSTEM_PATH }, check: false };
  await capture(['rm', '-rf', '--', folder], { ...site, root: site.siteRoot }, options).catch(
    () => undefined,
  );
  tolerate(() => removeTree(folder));
}
