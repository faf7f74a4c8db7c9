// "tar -czf site.tgz build" and a forge's download both put the site in one top directory.
import * as fs from 'node:fs';
import { join, posix } from 'node:path';
import { SiterunError, tolerate } from '../../protocol/errors.ts';
import { quote } from '../../protocol/validation.ts';
import { removeTree, type Context } from '../context.ts';
import { leavesTree } from './entry-paths.ts';

/** What macOS adds beside a directory. */
const FINDERS_FILE = /^(\._.*|\.DS_Store)$/;

/** Makes the directory that holds the site the top of `staging`. `links` are the archive's. */
export function liftSite(staging: string, links: Map<string, string>, context: Context): void {
  const top = findSite(staging, context);
  if (top === '.') return;
  const inside = [...links].filter(([path]) => path.startsWith(`${top}/`));
  const lifted = new Map(inside.map(([path, target]) => [path.slice(top.length + 1), target]));
  const stray = [...lifted.keys()].find((path) => leavesTree(path, lifted));
  if (stray !== undefined)
    refuse(`its entry ${quote(`${top}/${stray}`)} is a link out of ${quote(top)}. Take that out.`);

  context.channel.say(`the site is the archive's directory ${top}`);
  const wrapper = `${staging}.wrapper`;
  fs.renameSync(staging, wrapper);
  fs.renameSync(join(wrapper, top), staging);
  removeTree(wrapper);
}

function findSite(staging: string, { policy }: Context): string {
  const { root, layout, docroot, application } = policy;
  const live = namesIn(layout === 'releases' ? join(root, 'current') : root).filter(isCode);
  const [landmark = docroot] = application.landmarks.filter((path) => path !== '.');
  const looksLikeSite = (folder: string): boolean => {
    if (landmark !== '.') return fs.existsSync(join(folder, landmark));
    return namesIn(folder).some((name) => live.includes(name) || /^index\.(php|html?)$/.test(name));
  };

  const only = onlyFolderIn(staging);
  for (let path: string | undefined = '.'; path !== undefined;) {
    if (looksLikeSite(join(staging, path))) return path;
    const next = onlyFolderIn(join(staging, path));
    path = next && posix.join(path, next);
  }
  if (only === undefined || live.length === 0 || landmark !== '.') return '.';
  refuse(
    `all of it lies in the directory ${quote(only)}, and nothing there is named like the live code, which it would delete. Pack the directory's contents: tar -C DIRECTORY -czf site.tgz .`,
  );
}

const isCode = (name: string): boolean => !name.startsWith('.') && name !== 'REVISION';

const namesIn = (folder: string): string[] =>
  (tolerate(() => fs.readdirSync(folder)) ?? []).filter((name) => !FINDERS_FILE.test(name));

function onlyFolderIn(folder: string): string | undefined {
  const [name, ...others] = namesIn(folder);
  const isAlone = name !== undefined && others.length === 0;
  return isAlone && fs.lstatSync(join(folder, name)).isDirectory() ? name : undefined;
}

function refuse(message: string): never {
  throw new SiterunError('ARTIFACT_INVALID', message);
}
