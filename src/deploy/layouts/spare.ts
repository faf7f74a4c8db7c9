// One pruned release is kept with git's index of it, so that the next need only write what differs.
// No file is shared between releases, so no build can reach the live one.
import * as fs from 'node:fs';
import { join } from 'node:path';
import { tolerate } from '../../protocol/errors.ts';
import { removeTree, type Context } from '../../worker/context.ts';
import { packagesFile } from '../packages/record.ts';
import { asideFolder, moveFolder, setPackagesAside } from '../packages/set-aside.ts';
import { contentFile } from './shared-content.ts';
import { unlinkSharedPaths } from './shared-paths.ts';

const folderOf = (name: string, { siteRoot }: Context): string => join(siteRoot, 'releases', name);

export function indexOf(name: string, { workFolder }: Context): string {
  fs.mkdirSync(join(workFolder, 'indexes'), { recursive: true });
  return join(workFolder, 'indexes', name);
}

export function forgetIndexes(ids: string[], site: Context): void {
  for (const id of ids) {
    const index = indexOf(id, site);
    for (const file of [index, `${index}.lock`, contentFile(id, site), packagesFile(id, site)])
      fs.rmSync(file, { force: true });
  }
}

/** False if there is a spare already, or git did not write this release. */
export function keepAsSpare(id: string, site: Context): boolean {
  const [spare, index] = [folderOf('.spare', site), indexOf(id, site)];
  if (fs.existsSync(spare) || !fs.existsSync(index)) return false;
  forgetIndexes(['spare'], site);
  fs.renameSync(folderOf(id, site), spare);
  fs.renameSync(index, indexOf('spare', site));
  tolerate(() => fs.renameSync(packagesFile(id, site), packagesFile('spare', site)));
  return true;
}

/** It is deleted while Composer runs, or else when the releases are pruned. */
export function dropSpare(site: Context): void {
  if (fs.existsSync(folderOf('.spare', site)))
    moveFolder('.spare', folderOf('.', site), asideFolder(site));
  forgetIndexes(['spare'], site);
}

/** Makes the spare, if there is one, the folder of a new release. */
export function takeSpare(id: string, code: Context): boolean {
  const [spare, index] = [folderOf('.spare', code), indexOf('spare', code)];
  if (!fs.existsSync(spare)) return false;
  fs.renameSync(spare, code.root);
  if (!fs.existsSync(index)) {
    removeTree(code.root);
    return false;
  }
  fs.renameSync(index, indexOf(id, code));
  unlinkSharedPaths(code);
  setPackagesAside(code);
  return true;
}
