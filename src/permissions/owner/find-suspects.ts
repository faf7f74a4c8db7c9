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

/** find's arguments to name each entry that may be wrong, below a folder with one set of rules. */
export function searchOfEntries(folder: Entry, rules: Rulebook): string[] {
  return ['-mindepth', '1', ...testsFor(folder, rules), ...RIGHT, '-o', '-print0'];
}

/** find's arguments to name the uploads that a deploy must fix. It names a whole folder by its entry ".". */
export function searchOfFolders(
  folder: Entry,
  rules: Rulebook,
  { touchedSince, unseenSince, webUid }: Recent & { webUid?: number },
): string[] {
  const unchanged = (since: number): string[] => ['!', '-newerct', `@${since / 1000}`];
  // A folder of the web user's is as good as right while the owner can write to it.
  const orWebUsers = webUid === undefined ? [] : ['-o', '-uid', String(webUid), '-writable'];
  const isUsable = ['(', ...testsFor(folder, rules), ...orWebUsers, ')'];

  const isClosed = `! -uid ${rules.uid} ! -type l ! \\( -readable -writable \\)`;
  const script = `find "$@" -maxdepth 1 ${isClosed} -print0`;
  const nameClosedFiles = ['-exec', 'sh', '-c', script, 'sh', '{}', '+'];
  const lookIfUnseen = ['(', ...unchanged(unseenSince), '-o', ...nameClosedFiles, ')'];

  const untouched = [...unchanged(touchedSince), ...isUsable, ...RIGHT, ...lookIfUnseen];
  const nameFolder = ['-printf', '%p/.\\0'];
  // Two links mean that there is no folder inside, so there is no need to read it.
  const skipIfLeaf = ['-links', '2', '-prune'];
  return ['-type', 'd', '(', ...untouched, '-o', ...nameFolder, ')', ...skipIfLeaf];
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
