// The Node that siterun runs on is the host's own. A link beside the helper says which.
import * as fs from 'node:fs';
import { basename, dirname, isAbsolute, join, resolve } from 'node:path';
import { SiterunError, tolerate } from '../../protocol/errors.ts';
import { NOBODY } from '../../system/accounts.ts';
import { isSupportedNode, NODE_REMEDY } from '../../system/node-version.ts';
import { LIBEXEC } from '../../system/paths.ts';
import { runBlocking, runBounded } from '../../system/programs.ts';
import { resolveRootOwned } from '../../system/root-owned.ts';
import { firstWeakSpot } from '../weak-spot.ts';
import type { Replacement } from './replacements.ts';

export const NODE = join(LIBEXEC, 'node');
const REMEDY = `${NODE_REMEDY} Or name another with --node PATH.`;
const DESCRIBE_ITSELF = String.raw`process.execPath + '\n' + process.versions.node`;
const USUAL_PLACES = ['/usr/bin/node', '/usr/local/bin/node'];

/** The path of a Node that root may run. It changes nothing, so an unfit one replaces none that works. */
export async function chooseNode(given: string | undefined): Promise<string> {
  const chosen = given === undefined ? linkedNode() : resolve(given);
  if (chosen === undefined) return findHostsNode();
  if (!fs.existsSync(chosen))
    throw new SiterunError('USAGE', `${chosen} does not exist. Give the path of a node program.`);
  if (!fs.statSync(chosen).isFile())
    throw new SiterunError('USAGE', `${chosen} is no program. Give the path of a node program.`);
  await assertFit(chosen);
  return chosen;
}

/** The link that makes it siterun's Node, or none if it leads to that link. */
export function linksTo(node: string): Replacement[] {
  return leadsToInstalled(node) ? [] : [{ path: NODE, linkTo: node }];
}

/** An earlier choice, if that Node is still there. A copy that an earlier release made is none. */
function linkedNode(): string | undefined {
  const target = tolerate(() => fs.readlinkSync(NODE));
  return target !== undefined && fs.existsSync(NODE) ? resolve(LIBEXEC, target) : undefined;
}

/** The distribution's comes first, since it gets its fixes with the rest of the host. */
async function findHostsNode(): Promise<string> {
  const candidates = [...new Set([...USUAL_PLACES, process.execPath])].filter(
    (path) => fs.existsSync(path) && !leadsToInstalled(path),
  );
  let refusal: unknown;
  for (const node of candidates) {
    try {
      await assertFit(node);
      return node;
    } catch (error) {
      refusal ??= error;
    }
  }
  if (refusal instanceof Error) throw refusal;
  throw new SiterunError('NOT_INSTALLED', 'This host has no Node of its own.', REMEDY);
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
  const { stdout, stderr, error } = runBlocking(['ldd', program], { env: { LD_DEBUG: 'libs' } });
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

export async function assertFit(program: string): Promise<void> {
  const weakSpot = firstWeakSpot(program);
  if (weakSpot !== undefined) {
    const cause = `${program} is not trusted, because someone other than root can change ${weakSpot}.`;
    throw new SiterunError('FILE_UNTRUSTED', cause, REMEDY);
  }
  // A library may be named relative to the program, and ldd would not follow a link to find that.
  const real = resolveRootOwned(program);
  for (const path of libraryPathsOf(real)) {
    if (!isAbsolute(path)) {
      throw new SiterunError(
        'FILE_UNTRUSTED',
        `${program} looks for a library at ${path}, and so in whatever folder it is started from.`,
        REMEDY,
      );
    }
    const spot = firstWeakSpot(path);
    if (spot === undefined) continue;
    throw new SiterunError(
      'FILE_UNTRUSTED',
      `${program} looks for a library at ${path}, and someone other than root can change ${spot}.`,
      "If that is part of this Node, check it and make it root's alone. If not, use another Node.",
    );
  }

  // As nobody, because every caller and every site's owner must be able to start it too.
  const asAnyone = { uid: NOBODY, gid: NOBODY, env: {}, seconds: 30 };
  const started = await runBounded([program, '--print', DESCRIBE_ITSELF], asAnyone);
  if (started.status !== 0) {
    throw new SiterunError(
      'USAGE',
      `${program} does not start as Node for an ordinary user (${started.stderr.trim()}).`,
      'Keep Node, with its libraries, where all users can read it, and give its path to --node.',
    );
  }
  const [execPath, version = ''] = started.stdout.split('\n');
  // The checks above say nothing of a program that this one only starts.
  if (execPath !== real) {
    throw new SiterunError(
      'USAGE',
      `${program} is not Node itself, but a wrapper or another program.`,
      'Give --node the path that "node --print process.execPath" prints.',
    );
  }
  if (!isSupportedNode(version))
    throw new SiterunError('USAGE', `${program} is Node ${version}, which is too old.`, REMEDY);
}
