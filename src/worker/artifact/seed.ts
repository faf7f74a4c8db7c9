import { createHash } from 'node:crypto';
import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import { parentsOf } from '../../policy/parents.ts';
import { compilePatterns } from '../../policy/patterns.ts';
import { profileOf } from '../../policy/profiles.ts';
import type { Context } from '../context.ts';
import { readDeployed } from '../deployed.ts';
import { stagingFolder } from './staging.ts';

const digestOf = (path: string): string | undefined =>
  fs.lstatSync(path).isFile()
    ? createHash('sha256').update(fs.readFileSync(path)).digest('hex')
    : undefined;

/**
 * Delivers the secrets and web-writable paths that the build holds, which the sync leaves alone.
 * One that the site lacks is copied. A secret is replaced only while it is still, byte for byte,
 * what an earlier artifact delivered. Returns the number of changes and the secrets' digests.
 */
export function seedKeptPaths(context: Context): {
  files: number;
  secrets: Record<string, string>;
} {
  const { root, policy, dryRun, channel } = context;
  const staging = stagingFolder(context);
  const paths = profileOf(policy);
  const isSecret = compilePatterns(paths.secrets);
  const secrets = { ...readDeployed(context).secrets };
  let files = 0;
  for (const path of matching(staging, [
    ...paths.secrets,
    ...paths.writable,
    ...policy.artifact.keep,
  ])) {
    const [source, target] = [join(staging, path), join(root, path)];
    const digest = isSecret.test(path) ? digestOf(source) : undefined;
    const missing = !fs.lstatSync(target, { throwIfNoEntry: false });
    if (!missing && !digest) continue;
    const current = missing ? undefined : digestOf(target);
    if (!missing && current !== digest && (!current || current !== secrets[path])) {
      channel.warn(`The server's own ${path} was kept. To deploy the build's, delete it there.`);
      continue;
    }
    if (digest) secrets[path] = digest;
    if (!missing && current === digest) continue;
    files++;
    channel.say(`write  ${path}`);
    if (dryRun) continue;
    const partial = join(dirname(target), '.siterun-partial');
    fs.rmSync(partial, { recursive: true, force: true });
    fs.cpSync(source, partial, { recursive: true, verbatimSymlinks: true });
    fs.renameSync(partial, target);
  }
  return { files, secrets };
}

/** The topmost paths in a tree that match. */
function matching(tree: string, patterns: string[]): string[] {
  const wanted = compilePatterns(patterns);
  const onTheWay = compilePatterns(patterns.flatMap(parentsOf));
  const below = (prefix: string): string[] =>
    fs.readdirSync(join(tree, prefix), { withFileTypes: true }).flatMap((entry) => {
      const path = prefix + entry.name;
      if (wanted.test(path)) return [path];
      return entry.isDirectory() && onTheWay.test(path) ? below(`${path}/`) : [];
    });
  return below('');
}
