// Copies an unpacked artifact to where there is nothing to compare it with. cp is several times as
// quick at that as rsync. A rename from the work folder would not do: only a file that is made in the site gets the
// site's group, default ACL and SELinux label.
import * as fs from 'node:fs';
import { join } from 'node:path';
import { readable } from '../../permissions/findings.ts';
import { matcher } from '../../permissions/rules.ts';
import { SiterunError } from '../../protocol/errors.ts';
import { describeEnding } from '../../system/programs.ts';
import { removeTree, stagingFolder, type Context } from '../context.ts';
import { onDisk, type SitePath } from '../folders.ts';
import { matching } from '../matching.ts';
import { capture } from '../programs.ts';
import { NAMES_SHOWN } from '../sync.ts';

/** Two at a time, so that one large file does not hold up the small ones. */
const IN_BATCHES = ['xargs', '-0', '--no-run-if-empty', '--max-procs=2', '--max-args=1000'];

const GIT = ['**/.git'];

interface Copy {
  from: string;
  /** An empty folder. */
  to: string;
  /** Patterns, relative to `from`, that are not copied. */
  exclude: string[];
}

interface Entry {
  path: SitePath;
  kind: 'folder' | 'link' | 'file';
}

/** Returns how many entries it made. */
async function copyTree({ from, to, exclude }: Copy, context: Context): Promise<number> {
  const entries = [...entriesOf(from, '', matcher(exclude))];
  const pathsOf = (wanted: Entry['kind']): SitePath[] =>
    entries.filter(({ kind }) => kind === wanted).map(({ path }) => path);
  for (const { path } of entries.slice(0, NAMES_SHOWN))
    context.channel.say(`write  ${readable(path)}`);
  for (const folder of pathsOf('folder')) fs.mkdirSync(onDisk(to, folder), 0o755);

  // Rust's cp cannot copy a link to a directory by its name.
  for (const link of pathsOf('link')) {
    fs.symlinkSync(fs.readlinkSync(onDisk(from, link), 'buffer'), onDisk(to, link));
  }

  const result = await capture(
    [...IN_BATCHES, 'cp', '--no-dereference', '--parents', `--target-directory=${to}`, '--'],
    { ...context, root: from },
    {
      input: pathsOf('file')
        .map((path) => `${path}\0`)
        .join(''),
      check: false,
    },
  );
  if (result.exitCode === 0) return entries.length;
  const cause = `Copying the artifact ${describeEnding(result)}: ${result.stderr}`;
  const cure = /No space left|quota exceeded/i.test(result.stderr)
    ? 'Free some space, then run the job again.'
    : 'Mend that, then run the job again.';
  throw new SiterunError('STEP_FAILED', `${cause}\n${cure}`);
}

/** The same for a folder that is served: nothing has its name there until all of it is copied. */
export async function copyTreeThroughDraft(copy: Copy, context: Context): Promise<number> {
  const draft = fs.mkdtempSync(join(copy.to, '.siterun-partial-'));
  try {
    const count = await copyTree({ ...copy, to: draft }, context);
    for (const name of fs.readdirSync(draft, 'latin1'))
      fs.renameSync(onDisk(draft, name), onDisk(copy.to, name));
    return count;
  } finally {
    removeTree(draft);
  }
}

/** Makes a new release's folder. The unpacked artifact goes at once, or the switch would flush it to disk too. */
export async function moveArtifactInto(release: Context): Promise<void> {
  const { root, incoming, tmp } = release;
  const from = stagingFolder(release);
  if (incoming === tmp) {
    fs.mkdirSync(root);
    await copyTree({ from, to: root, exclude: GIT }, release);
    return removeTree(from);
  }
  for (const path of matching(from, GIT)) removeTree(join(from, path));
  fs.renameSync(from, root);
  fs.rmdirSync(incoming);
}

/** A folder's path ends in a slash, and comes before what it holds. */
function* entriesOf(tree: string, folder: SitePath, excluded: RegExp): Generator<Entry> {
  // Node's types do not know that these names are bytes.
  const options = { encoding: 'buffer' as BufferEncoding, withFileTypes: true } as const;
  for (const entry of fs.readdirSync(onDisk(tree, folder), options)) {
    const path = folder + Buffer.from(entry.name).toString('latin1');
    if (excluded.test(path)) continue;
    if (entry.isDirectory()) {
      yield { path: `${path}/`, kind: 'folder' };
      yield* entriesOf(tree, `${path}/`, excluded);
    } else yield { path, kind: entry.isSymbolicLink() ? 'link' : 'file' };
  }
}
