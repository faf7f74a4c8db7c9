// The Node beside the helper: a copy of the one that is running, or a link to the operator's own.
import { spawnSync } from 'node:child_process';
import * as fs from 'node:fs';
import { join, resolve } from 'node:path';
import { execa } from 'execa';
import { SiterunError } from '../job/errors.ts';
import { LIBEXEC, SYSTEM_PATH } from '../policy/paths.ts';
import { resolveRootOwned } from '../policy/root-owned.ts';
import { draftOf, writeDraft } from './files.ts';
import { NOBODY } from './site/directory.ts';

export const NODE = join(LIBEXEC, 'node');

/** The new Node is tried under a draft's name, so one that is unfit never replaces one that works. */
export async function installNode(ownNode: string | undefined): Promise<void> {
  const source = ownNode === undefined ? process.execPath : resolve(ownNode);
  if (!fs.existsSync(source))
    throw new SiterunError('USAGE', `${source} does not exist. Give the path of a node program.`);
  const inPlace =
    ownNode === undefined
      ? fs.existsSync(NODE) && fs.realpathSync(NODE) === source
      : [source, fs.realpathSync(source)].includes(NODE);
  if (inPlace) return assertFit(NODE, source);

  const draft = draftOf(NODE);
  try {
    if (ownNode === undefined) {
      // Not copyFile, which would keep the owner of the source: whoever ran npm.
      writeDraft(NODE, fs.readFileSync(source), 0o755);
      await assertFit(draft, `A copy of ${source}`);
    } else {
      await assertFit(source, source);
      fs.rmSync(draft, { force: true });
      fs.symlinkSync(source, draft);
    }
    fs.renameSync(draft, NODE);
  } finally {
    fs.rmSync(draft, { force: true });
  }
}

/** What the loader would map for a program, and so run as root. ldd runs none of it. */
export function librariesOf(program: string): string[] {
  // A library may be named relative to the program, and ldd would not follow a link to find that.
  const { stdout, error } = spawnSync('ldd', [fs.realpathSync(program)], {
    encoding: 'utf8',
    env: { PATH: SYSTEM_PATH },
  });
  if (error) throw new SiterunError('NOT_INSTALLED', `ldd could not start: ${error.message}`);
  // A line is "NAME => PATH (ADDRESS)". For a loader of the program's own, NAME is a path too.
  return stdout
    .split('\n')
    .flatMap((line) => line.replace(/^\t| \(0x\w+\)$/g, '').split(' => '))
    .filter((path) => path.startsWith('/') && fs.existsSync(path));
}

async function assertFit(program: string, name: string): Promise<void> {
  for (const path of [program, ...librariesOf(resolveRootOwned(program))]) resolveRootOwned(path);

  // As nobody, because every caller and every site's owner must be able to start it too.
  const asAnyone = execa({
    ...{ uid: NOBODY, gid: NOBODY, cwd: '/', extendEnv: false, env: {} },
    ...{ stdin: 'ignore', timeout: 30_000, killSignal: 'SIGKILL', reject: false },
  });
  const started = await asAnyone(program, ['--eval', '']);
  if (started.failed) {
    throw new SiterunError(
      'USAGE',
      `${name} does not start for an ordinary user (${started.stderr || started.originalMessage || started.shortMessage}).`,
      'Keep Node, with its libraries, where all users can read it, and give its path to --node.',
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
