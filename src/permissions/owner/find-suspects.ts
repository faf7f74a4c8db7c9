import { constants } from 'node:fs';
import { OWNER_EXECUTE } from '../../system/modes.ts';
import { startProgram } from '../../system/programs.ts';
import type { Context } from '../../worker/context.ts';
import type { SitePath } from '../../worker/folders.ts';
import type { Entry, Ownership } from '../entry.ts';
import type { Rulebook } from '../rules.ts';
import type { Recent } from './focus.ts';

/** An entry that is right prints an empty name, which counts it. */
const RIGHT = ['-printf', '\\0'];

/** What has find name each entry that may be wrong, below a folder with one set of rules. */
export function searchOfEntries(folder: Entry, rules: Rulebook): string[] {
  return ['-mindepth', '1', ...testsFor(folder, rules), ...RIGHT, '-o', '-print0'];
}

/**
 * What has find name the folders of uploads that a deploy has touched or that are wrong, each as its
 * entry ".", and the new files that are closed to the owner. It reads no other folder that holds
 * only files, which two links tell. One of the web user's is as good as right while the owner can write to it.
 */
export function searchOfFolders(
  folder: Entry,
  rules: Rulebook,
  { touchedSince, unseenSince, webUid }: Recent & { webUid?: number },
): string[] {
  const changed = (since: number): string[] => ['-newerct', `@${since / 1000}`];
  const orWebUsers = webUid === undefined ? [] : ['-o', '-uid', String(webUid), '-writable'];
  const isUsable = ['(', ...testsFor(folder, rules), ...orWebUsers, ')'];
  const closed = `! -uid ${rules.uid} ! -type l ! \\( -readable -writable \\)`;
  const lookInside = [
    '-exec',
    'sh',
    '-c',
    `find "$@" -maxdepth 1 ${closed} -print0`,
    'sh',
    '{}',
    '+',
  ];
  const ifUnseen = ['(', '!', ...changed(unseenSince), '-o', ...lookInside, ')'];
  const leftAlone = ['!', ...changed(touchedSince), ...isUsable, ...RIGHT, ...ifUnseen];
  return [
    '-type',
    'd',
    '(',
    ...leftAlone,
    '-o',
    '-printf',
    '%p/.\\0',
    ')',
    '-links',
    '2',
    '-prune',
  ];
}

/** find's tests for an entry that is certainly right. */
function testsFor(folder: Entry, rules: Rulebook): string[] {
  const path = `${folder.path}/\0`;
  const zone = rules.zoneOf(path, '\0', folder.zone);
  if (!zone) return ['-false'];
  if (zone === 'inside-git')
    return `-uid ${rules.uid} ( -type d -o -type f ! -perm /7000 )`.split(' ');
  const wanted = (isFolder: boolean, mode: number): Ownership => {
    const type = isFolder ? constants.S_IFDIR : constants.S_IFREG;
    return rules.wanted({ ...folder, path, zone }, { uid: -1, gid: -1, mode: type | mode });
  };
  const { uid, gid, mode } = wanted(true, 0);
  const fileModes = [...new Set([0, OWNER_EXECUTE].map((bits) => wanted(false, bits).mode))]
    .filter((candidate) => wanted(false, candidate).mode === candidate)
    .map((candidate) => `-o -perm ${candidate.toString(8)}`);
  const kinds = `-type f ( -false ${fileModes.join(' ')} ) -o -type d -perm ${mode.toString(8)}`;
  // Each of these names begins a zone of its own.
  const special = zone === 'writable' ? '.htaccess' : '.git';
  return `-uid ${uid} -gid ${gid} ( ${kinds} ) ! -name ${special}`.split(/ +/);
}

/**
 * Tells `suspect` of each entry that the search names, for as long as that returns true. Returns the
 * number of entries, or undefined unless find saw them all.
 */
export async function findSuspects(
  folders: SitePath[],
  search: string[],
  suspect: (path: SitePath) => boolean,
  { siteRoot }: Context,
): Promise<number | undefined> {
  const args = [...folders.map((path) => `./${path}`), ...search];
  const find = startProgram(['find', ...args], {
    cwd: siteRoot,
    stdio: ['ignore', 'pipe', 'ignore'],
  });
  let [entries, rest] = [0, ''];
  find.stdout?.setEncoding('latin1').on('data', (chunk: string) => {
    const paths = (rest + chunk).split('\0');
    rest = paths.pop() ?? '';
    entries += paths.length;
    if (!paths.every((path) => path === '' || suspect(path.slice(2)))) find.terminate();
  });
  const { exitCode } = await find.ended;
  return exitCode === 0 ? entries : undefined;
}
