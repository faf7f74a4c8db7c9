import { posix } from 'node:path';
import type { Policy } from '../../policy/policy.schema.ts';
import type { TenantTree } from '../../system/tenant-tree.ts';
import { given, undecided, type Detected } from './detected.ts';

export type Layout = Policy['layout'];

/** The layout, and the folder in the tree that holds the live code. */
export function detectLayout(
  tree: TenantTree | undefined,
  root: string,
  flag: Layout | undefined,
): { layout: Detected<Layout>; code: string } {
  const release = tree && currentRelease(tree, root);
  const chosen = given(flag, '--layout');
  if (chosen) return { layout: chosen, code: (flag === 'releases' && release) || '.' };
  if (release) {
    return { layout: { value: 'releases', because: `current links to ${release}` }, code: release };
  }
  if (tree?.isFolder('releases') && (tree.stat('current') ?? tree.stat('shared'))) {
    const seen = `${root} has a folder releases, but no link current to a release in it`;
    throw undecided('the layout', [seen], 'Give --layout releases or --layout in-place.');
  }
  return { layout: { value: 'in-place', because: 'the default' }, code: '.' };
}

/** The link is read as text and never followed, so it can name nothing but a release. */
export function currentRelease(tree: TenantTree, root: string): string | undefined {
  const text = tree.linkText('current');
  if (text === undefined) return undefined;
  return [root, tree.realPath]
    .map((base) => posix.relative(base, posix.resolve(base, text)))
    .find((path) => /^releases\/[\w.:+-]+$/.test(path) && tree.isFolder(path));
}
