// git.directory, git.into and git.exportIgnore turn a commit into the tree that is deployed. That
// tree gets a commit of its own on top of the real one, so that every checkout works as for any other.
import { mkdtempSync } from 'node:fs';
import { join, posix } from 'node:path';
import { readable } from '../../permissions/findings.ts';
import { parentsOf } from '../../policy/patterns.ts';
import { SiterunError } from '../../protocol/errors.ts';
import { toSitePath } from '../../system/pinned.ts';
import type { SitePath } from '../folders.ts';
import { listed } from '../lacks.ts';
import { attributesBelow, withPathsMoved } from './attributes.ts';
import type { Repository } from './repository.ts';

const SHAPER = 'siterun-shaped@localhost';
/** Fixed, so that one commit and one policy always give the same id. */
const IDENTITY = Object.fromEntries(
  ['AUTHOR', 'COMMITTER'].flatMap((role) => [
    [`GIT_${role}_NAME`, 'siterun'],
    [`GIT_${role}_EMAIL`, SHAPER],
    [`GIT_${role}_DATE`, '2000-01-01T00:00:00Z'],
  ]),
);
/** The checkout itself needs these. */
const GITS_OWN = /(^|\/)\.git(attributes|modules)$|^\.lfsconfig$/;

/** By path: the mode, the type and the id, as ls-tree prints them. */
type Tree = Map<SitePath, string>;

/** The commit to check out for this one. With `quiet`, nothing is warned of. */
export async function shapeCommit(
  repository: Repository,
  commit: string,
  { quiet = false } = {},
): Promise<string> {
  const { policy, channel, job } = repository.context;
  const { directory, into, exportIgnore } = policy.git ?? {};
  const ignored = exportIgnore === false ? [] : await exportIgnoredIn(repository, commit);
  const prefix = directory ? `${toSitePath(directory)}/` : '';
  const shown = ignored.filter((path) => path.startsWith(prefix));
  if (exportIgnore === undefined && shown.length > 0 && !quiet) {
    channel.warn(
      `The repository marks ${listed(shown.map(readable))} as export-ignore, and they are deployed all the same. To leave them out, run: sudo siterun site set ${job.site} git.exportIgnore=true`,
    );
  }
  const leftOut = new Set(exportIgnore ? shown : []);
  if (!directory && !into && leftOut.size === 0) return commit;

  const whole = await treeOf(repository, commit);
  const place = (path: SitePath): SitePath | undefined =>
    path.startsWith(prefix)
      ? posix.join(toSitePath(into ?? ''), path.slice(prefix.length))
      : undefined;
  const shaped: Tree = new Map();
  for (const [path, entry] of whole) {
    const isLeftOut = [...parentsOf(path), path].some((one) => leftOut.has(one));
    const placed = place(path);
    const isNeeded = GITS_OWN.test(path) && !parentsOf(path).some((one) => leftOut.has(one));
    if (placed && (!isLeftOut || isNeeded)) shaped.set(placed, entry);
  }
  if (shaped.size === 0) {
    const cause = `The commit ${commit.slice(0, 12)} has no file to deploy${directory ? ` in ${directory}` : ''}.`;
    throw new SiterunError('STEP_FAILED', cause, 'Check the ref, and git.directory in the policy.');
  }
  if (directory ?? into) await carryGitsFiles(repository, { whole, shaped, prefix, place });
  return commitTree(repository, shaped, commit);
}

/** The real commit that is checked out. */
export async function checkedOutCommit(repository: Repository): Promise<string | undefined> {
  const format = ['rev-list', '--max-count=1', '--format=%ce %P', 'HEAD', '--'];
  const { exitCode, stdout } = await repository.run(format, { check: false });
  const [, commit, committer, parent] = /^commit (\w+)\n(.*?) (\w*)/.exec(stdout) ?? [];
  if (exitCode !== 0) return undefined;
  return committer === SHAPER ? parent : commit;
}

async function treeOf(repository: Repository, commit: string): Promise<Tree> {
  const { stdout } = await repository.run(['ls-tree', '-r', '-z', '--full-tree', commit]);
  const rows = [...stdout.matchAll(/([^\t]+)\t([^\0]*)\0/g)];
  return new Map(rows.map(([, entry = '', path = '']) => [path, entry]));
}

/** The topmost paths that `git archive` would leave out. */
export async function exportIgnoredIn(repository: Repository, commit: string): Promise<SitePath[]> {
  if (!(await repository.attributesMention(commit, 'export-ignore'))) return [];
  const files = [...(await treeOf(repository, commit)).keys()];
  // The slash lets a pattern for directories match.
  const folders = [...new Set(files.flatMap(parentsOf))].map((folder) => `${folder}/`);
  const env = scratchIndex(repository);
  await repository.run(['read-tree', commit], { env });
  const input = [...folders, ...files].map((path) => `${path}\0`).join('');
  const ask = ['check-attr', '--cached', '--stdin', '-z', 'export-ignore'];
  const { stdout } = await repository.run(ask, { env, input });
  const answers = [...stdout.matchAll(/([^\0]*?)\/?\0export-ignore\0([^\0]*)\0/g)];
  const ignored = new Set(
    answers.flatMap(([, path = '', value]) => (value === 'set' ? [path] : [])),
  );
  return [...ignored].filter(
    (path) => !GITS_OWN.test(path) && !parentsOf(path).some((parent) => ignored.has(parent)),
  );
}

interface Reshaping {
  whole: Tree;
  shaped: Tree;
  /** Of the directory that is deployed: '' or a path that ends in a slash. */
  prefix: SitePath;
  place: (path: SitePath) => SitePath | undefined;
}

/** Line endings, large files and submodules are declared at the top, which may be cut off. */
async function carryGitsFiles(repository: Repository, reshaping: Reshaping): Promise<void> {
  const { whole, shaped, prefix, place } = reshaping;
  const read = async (path: SitePath): Promise<string> => {
    const id = whole.get(path)?.split(' blob ')[1];
    return id ? (await repository.run(['cat-file', 'blob', id])).stdout : '';
  };
  const write = async (path: SitePath, input: string): Promise<void> => {
    if (input === '') return;
    const { stdout } = await repository.run(['hash-object', '-w', '--stdin'], { input });
    shaped.set(path, `100644 blob ${stdout.trim()}`);
  };

  const own = `${prefix}.gitattributes`;
  const lines = [];
  for (const above of ['', ...parentsOf(prefix.slice(0, -1)).map((folder) => `${folder}/`)]) {
    if (above === prefix) continue;
    const text = await read(`${above}.gitattributes`);
    lines.push(...attributesBelow(text, prefix.slice(above.length, -1)));
  }
  if (lines.length > 0) await write(place(own) ?? own, [...lines, await read(own)].join('\n'));
  await write('.gitmodules', withPathsMoved(await read('.gitmodules'), place));
  await write('.lfsconfig', await read('.lfsconfig'));
}

async function commitTree(repository: Repository, tree: Tree, parent: string): Promise<string> {
  const env = { ...scratchIndex(repository), ...IDENTITY };
  const input = [...tree].map(([path, entry]) => `${entry}\t${path}\0`).join('');
  await repository.run(['update-index', '-z', '--index-info'], { env, input });
  const id = (await repository.run(['write-tree'], { env })).stdout.trim();
  const commit = ['commit-tree', '--no-gpg-sign', '-p', parent, '-m', 'As siterun deploys it', id];
  return (await repository.run(commit, { env })).stdout.trim();
}

function scratchIndex({ context }: Repository): Record<string, string> {
  return { GIT_INDEX_FILE: join(mkdtempSync(join(context.tmp, 'git-')), 'index') };
}
