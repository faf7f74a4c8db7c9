// Gives a new release the packages of an earlier one: the spare's own, or else copies of the live one's.
import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import { parentsOf } from '../../policy/patterns.ts';
import { SYSTEM_PATH } from '../../system/paths.ts';
import type { Context } from '../../worker/context.ts';
import { listed } from '../../worker/lacks.ts';
import { capture } from '../../worker/programs.ts';
import { codeOf, type Deployment } from '../deployment.ts';
import { look } from '../layouts/look.ts';
import { unchangedAmong } from './fingerprints.ts';
import { writeInstalled } from './installed.ts';
import { readPackages, type Package, type PackagesRecord } from './record.ts';
import { asideFolder, moveFolder } from './set-aside.ts';

export interface Source {
  record: PackagesRecord;
  root: string;
  isLive: boolean;
}

/** Those that were installed from the same inputs, the quickest first. */
export function sourcesFor(inputs: string, deployment: Deployment): Source[] {
  const { journal, site } = deployment;
  const { previous } = journal;
  const [spare, live] = ['spare', previous?.id].map((id) => id && readPackages(id, site));
  const sources = [
    spare && { record: spare, root: asideFolder(site), isLive: false },
    live && { record: live, root: codeOf(previous, deployment).root, isLive: true },
  ];
  return sources.flatMap((one) =>
    one && one.record.inputs === inputs && one.record.sealedAt && look(one.root) ? one : [],
  );
}

/** Returns those that it took. Composer installs the rest. */
export async function takePackages(
  { record, root, isLive }: Source,
  unwanted: string[],
  code: Context,
): Promise<Package[]> {
  const wanted = record.packages.filter(
    ({ name, path }) => !unwanted.includes(name) && isFree(path, code),
  );
  const packages = await unchangedAmong(wanted, { ...code, root }, record.sealedAt);
  const edited = wanted.filter((one) => !packages.includes(one)).map(({ name }) => name);
  if (edited.length > 0)
    code.channel.say(
      `not reused, since a file or its owner or mode has changed: ${listed(edited)}`,
    );
  if (packages.length === 0) return [];

  code.channel.say(`reusing ${packages.length} of ${record.installed.packages.length} packages`);
  const paths = packages.map(({ path }) => path);
  if (isLive) await copyFolders(paths, root, code);
  else for (const path of paths) moveFolder(path, root, code.root);
  const names = packages.map(({ name }) => name);
  writeInstalled(record.installed, names, code);
  return packages;
}

/** The commit, or a shared path, may now have something there or a link on the way. */
function isFree(path: string, { root }: Context): boolean {
  const isBlocked = (parent: string): boolean => look(join(root, parent))?.isDirectory() === false;
  return !look(join(root, path)) && !parentsOf(path).some(isBlocked);
}

/** Real copies, so that no write can reach the other release. Setting a mode would cost setgid. */
async function copyFolders(paths: string[], from: string, code: Context): Promise<void> {
  const byParent = new Map<string, string[]>();
  for (const path of paths)
    byParent.set(dirname(path), [...(byParent.get(dirname(path)) ?? []), join(from, path)]);
  for (const [parent, folders] of byParent) {
    const to = join(code.root, parent);
    fs.mkdirSync(to, { recursive: true });
    const copy = ['cp', '-R', '-P', '--preserve=timestamps', '--', ...folders, to];
    await capture(copy, code, { env: { PATH: SYSTEM_PATH } });
  }
}
