import { constants } from 'node:fs';
import { OWNER_EXECUTE } from '../../system/modes.ts';
import { startProgram } from '../../system/programs.ts';
import type { Context } from '../../worker/context.ts';
import type { SitePath } from '../../worker/folders.ts';
import type { Entry, Ownership } from '../entry.ts';
import type { Rulebook } from '../rules.ts';

/** find's tests for an entry that is certainly right, anywhere below a folder with one set of rules. */
export function testsFor(folder: Entry, rules: Rulebook): string[] {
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
 * Tells `suspect` of each entry that fails the tests, for as long as that returns true. Returns the
 * number of entries, or undefined unless find saw them all.
 */
export async function findSuspects(
  folders: SitePath[],
  tests: string[],
  suspect: (path: SitePath) => boolean,
  { siteRoot }: Context,
): Promise<number | undefined> {
  const actions = ['-printf', '\\0', '-o', '-print0'];
  const args = [...folders.map((path) => `./${path}`), '-mindepth', '1', ...tests, ...actions];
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
