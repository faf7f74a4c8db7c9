// The Node beside the helper: a copy of the one that is running, or a link to the operator's own.
import { spawnSync } from 'node:child_process';
import * as fs from 'node:fs';
import { basename, dirname, isAbsolute, join, resolve } from 'node:path';
import { execa } from 'execa';
import { SiterunError, tolerate } from '../job/errors.ts';
import { LIBEXEC, SYSTEM_PATH } from '../policy/paths.ts';
import { resolveRootOwned } from '../policy/root-owned.ts';
import { firstWeakSpot } from './doctor/trust.ts';
import { draftOf, writeDraft, type Say } from './files.ts';
import { NOBODY } from './site/directory.ts';

export const NODE = join(LIBEXEC, 'node');
const DRAFT = draftOf(NODE);

/** The new Node is tried first, so one that is unfit never replaces one that works. */
export async function installNode(ownNode: string | undefined, say: Say): Promise<void> {
  const source = ownNode === undefined ? process.execPath : resolve(ownNode);
  if (!fs.existsSync(source))
    throw new SiterunError('USAGE', `${source} does not exist. Give the path of a node program.`);
  try {
    await (ownNode === undefined ? copyNode(source, say) : linkNode(source));
  } finally {
    fs.rmSync(DRAFT, { force: true });
  }
}

async function copyNode(source: string, say: Say): Promise<void> {
  if (fs.existsSync(NODE) && fs.realpathSync(NODE) === source) return assertFit(NODE, source);
  const former = tolerate(() => fs.readlinkSync(NODE));
  // Not copyFile, which would keep the owner of the source: whoever ran npm.
  writeDraft(NODE, fs.readFileSync(source), 0o755);
  await assertFit(DRAFT, `A copy of ${source}`);
  fs.renameSync(DRAFT, NODE);
  if (former !== undefined)
    say(`A copy of ${source} has replaced the link to ${former}. To keep that, give it to --node.`);
}

async function linkNode(source: string): Promise<void> {
  if (leadsToInstalled(source)) return assertFit(NODE, source);
  await assertFit(source, source);
  fs.rmSync(DRAFT, { force: true });
  fs.symlinkSync(source, DRAFT);
  fs.renameSync(DRAFT, NODE);
}

/** A link to such a path, put in the installed Node's place, would lead to itself. */
function leadsToInstalled(path: string): boolean {
  const folder = fs.realpathSync(dirname(path));
  if (folder === fs.realpathSync(LIBEXEC) && basename(path) === basename(NODE)) return true;
  const isLink = fs.lstatSync(path).isSymbolicLink();
  return isLink && leadsToInstalled(resolve(folder, fs.readlinkSync(path)));
}

/**
 * Where the loader finds a program's libraries, and where it looks first: whoever can put a file at
 * one of these paths runs code in the helper. ldd itself runs none of them.
 */
function libraryPathsOf(program: string): string[] {
  const { stdout, stderr, error } = spawnSync('ldd', [program], {
    cwd: '/',
    encoding: 'utf8',
    env: { PATH: SYSTEM_PATH, LD_DEBUG: 'libs' },
  });
  if (error) throw new SiterunError('NOT_INSTALLED', `ldd could not start: ${error.message}`);
  // A line is "NAME => PATH (ADDRESS)". For a loader of the program's own, NAME is a path too.
  const found = stdout
    .split('\n')
    .filter((line) => line.startsWith('\t'))
    .flatMap((line) => line.replace(/^\t| \(0x\w+\)$/g, '').split(' => '))
    .filter((name) => name.includes('/'));
  // Some versions of ldd join the loader's two streams.
  const tried = `${stdout}\n${stderr}`.match(/(?<=trying file=).+/g) ?? [];
  return [...new Set([...found, ...tried])];
}

export async function assertFit(program: string, name: string): Promise<void> {
  // A library may be named relative to the program, and ldd would not follow a link to find that.
  const real = resolveRootOwned(program);
  for (const path of libraryPathsOf(real)) {
    if (!isAbsolute(path)) {
      throw new SiterunError(
        'FILE_UNTRUSTED',
        `${name} looks for a library at ${path}, and so in whatever folder it is started from.`,
        'Use another Node.',
      );
    }
    const spot = firstWeakSpot(path);
    if (spot === undefined) continue;
    throw new SiterunError(
      'FILE_UNTRUSTED',
      `${name} looks for a library at ${path}, and someone other than root can change ${spot}.`,
      "If that is part of this Node, check it and make it root's alone. If not, use another Node.",
    );
  }

  // As nobody, because every caller and every site's owner must be able to start it too.
  const asAnyone = execa({
    ...{ uid: NOBODY, gid: NOBODY, cwd: '/', extendEnv: false, env: {} },
    ...{ stdin: 'ignore', timeout: 30_000, killSignal: 'SIGKILL', reject: false },
  });
  const started = await asAnyone(program, ['--print', 'process.execPath']);
  if (started.failed) {
    throw new SiterunError(
      'USAGE',
      `${name} does not start for an ordinary user (${started.stderr || started.originalMessage || started.shortMessage}).`,
      'Keep Node, with its libraries, where all users can read it, and give its path to --node.',
    );
  }
  // The checks above say nothing of a program that this one only starts.
  if (started.stdout !== real) {
    throw new SiterunError(
      'USAGE',
      `${name} is not Node itself, but a wrapper or another program.`,
      'Give --node the path that "node --print process.execPath" prints.',
    );
  }
  if ((await asAnyone(program, ['--disable-sigusr1', '--eval', ''])).failed) {
    throw new SiterunError(
      'USAGE',
      `${name} does not accept --disable-sigusr1, so any caller could open a debugger as root.`,
      'Give Node 22.14 or later, or leave --node out.',
    );
  }
}
