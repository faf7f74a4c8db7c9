// Tells a person's edit in a checkout from what git or a build has left there.
import { readlinkSync } from 'node:fs';
import { join } from 'node:path';
import { tolerate } from '../../protocol/errors.ts';
import { writeStored } from '../../system/files.ts';
import type { Context } from '../context.ts';
import { fromSitePath, lookAt, onDisk, type SitePath } from '../folders.ts';
import { readStored } from '../stored.ts';
import { objectId } from './plan.ts';
import { checkoutIn, type DirtyPath, type Repository } from './repository.ts';

/** In the place of an id, for a file that is not there. */
export const ABSENT = '';
/** Past this many, the rest are taken for edits. Each costs a program. */
const MAX_COMPARED_SINGLY = 50;

interface BuildRecord {
  version: 1;
  /** Tracked files, each with the id of what a build left there. */
  files: [SitePath, string][];
}

const recordFile = ({ workFolder }: Context): string => join(workFolder, 'built.json');

export const readBuilt = (context: Context): Map<SitePath, string> =>
  new Map(tolerate(() => readStored<BuildRecord>(recordFile(context)))?.files);

/** Notes what `build` does to tracked files, as Composer does to a vendor directory that is committed. */
export async function recordingBuild<T>(code: Context, build: () => Promise<T>): Promise<T> {
  const isCheckout = code.policy.layout === 'in-place' && !code.dryRun;
  const repository = isCheckout ? tolerate(() => checkoutIn(code)) : undefined;
  if (!repository) return build();
  const look = async (): Promise<Map<SitePath, string>> =>
    idsOfDirty(await repository.dirtyPaths(), repository);

  const before = await look().catch(() => undefined);
  try {
    return await build();
  } finally {
    const [known, after] = [readBuilt(code), await look().catch(() => undefined)];
    const files = [...(after ?? [])].filter(
      ([path, id]) => id !== before?.get(path) || id === known.get(path),
    );
    if (before && after && files.length + known.size > 0)
      tolerate(() => writeStored<BuildRecord>(recordFile(code), { version: 1, files }));
  }
}

/** The tracked files that a person has changed. It writes nothing. */
export async function editedFiles(repository: Repository): Promise<SitePath[]> {
  const dirty = await repository.dirtyPaths({ refreshIndex: false });
  const [built, ids] = [readBuilt(repository.context), await idsOfDirty(dirty, repository)];
  const others = dirty.filter(({ path }) => built.get(path) !== ids.get(path));
  const asWritten = await stillAsGitWrote(others, repository);
  return others.map(({ path }) => path).filter((path) => !asWritten.has(path));
}

async function idsOfDirty(
  dirty: DirtyPath[],
  repository: Repository,
): Promise<Map<SitePath, string>> {
  const like = dirty.find(({ head }) => head)?.head;
  const paths = dirty.map(({ path }) => path);
  const ids = await idsOnDisk(paths, repository, like);
  return new Map(paths.map((path) => [path, ids.get(path) ?? ABSENT]));
}

/** Of those that are files or links. `like` is any id of this repository's. */
export async function idsOnDisk(
  paths: SitePath[],
  repository: Repository,
  like: string | undefined,
): Promise<Map<SitePath, string>> {
  const { root } = repository.context;
  const look = (path: SitePath): ReturnType<typeof lookAt> => tolerate(() => lookAt(root, path));
  // git hashes the files, because it knows their line-ending and filter attributes.
  const ids = await hashFiles(
    paths.filter((path) => look(path)?.isFile()),
    [],
    repository,
  );
  for (const path of paths.filter((one) => look(one)?.isSymbolicLink()))
    ids.set(path, objectId('blob', readlinkSync(onDisk(root, path), 'buffer'), like));
  return ids;
}

/** git calls a file changed for ever if it was committed against its attributes, as with CRLF under eol=lf. */
export async function stillAsGitWrote(
  files: Pick<DirtyPath, 'path' | 'head'>[],
  repository: Repository,
): Promise<Set<SitePath>> {
  const { root } = repository.context;
  const tracked = files.filter(
    ({ path, head }) => head && tolerate(() => lookAt(root, path))?.isFile(),
  );
  const raw = await hashFiles(
    tracked.map(({ path }) => path),
    ['--no-filters'],
    repository,
  );
  const same = new Set(tracked.flatMap(({ path, head }) => (raw.get(path) === head ? [path] : [])));

  const rest = tracked.filter(({ path }) => !same.has(path));
  for (const { path, head = '' } of rest.length > MAX_COMPARED_SINGLY ? [] : rest) {
    const asCheckedOut = ['cat-file', '--filters', `--path=${fromSitePath(path)}`, head];
    const { exitCode, stdout } = await repository.runInTree(asCheckedOut, { check: false });
    const id = objectId('blob', Buffer.from(stdout, 'latin1'), head);
    if (exitCode === 0 && id === raw.get(path)) same.add(path);
  }
  return same;
}

async function hashFiles(
  files: SitePath[],
  options: string[],
  repository: Repository,
): Promise<Map<SitePath, string>> {
  if (files.length === 0) return new Map();
  const octal = (byte: string): string => `\\${byte.charCodeAt(0).toString(8).padStart(3, '0')}`;
  const input = files.map((path) => `"${path.replace(/[^\w/.-]/g, octal)}"\n`).join('');
  const command = ['hash-object', ...options, '--stdin-paths'];
  const hashes = (await repository.runInTree(command, { input })).stdout.split('\n');
  return new Map(files.map((path, index) => [path, hashes[index] ?? ABSENT]));
}
