import { createHash } from 'node:crypto';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { compilePatterns } from '../../policy/patterns.ts';
import type { Context } from '../context.ts';
import { readDeployed } from '../deployed.ts';
import { matching } from '../matching.ts';
import { putInPlace } from '../put-in-place.ts';

const digestOf = (path: string): string | undefined =>
  fs.lstatSync(path).isFile()
    ? createHash('sha256').update(fs.readFileSync(path)).digest('hex')
    : undefined;

/**
 * Delivers the secrets and web-writable paths that the build holds, which the sync leaves alone.
 * One that the site lacks is copied. A secret is replaced only while it is still, byte for byte,
 * what an earlier artifact delivered. Returns the number of changes and the secrets' digests.
 */
export function seedKeptPaths(
  staging: string,
  context: Context,
): {
  files: number;
  secrets: Record<string, string>;
} {
  const { root, policy, dryRun, channel } = context;
  const paths = policy.application;
  const isSecret = compilePatterns(paths.secrets);
  const secrets = { ...readDeployed(context).secrets };
  let files = 0;
  for (const path of matching(staging, [
    ...paths.secrets,
    ...paths.writable,
    ...policy.artifact.keep,
    ...policy.deploy.shared,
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
    putInPlace(target, (draft) =>
      fs.cpSync(source, draft, { recursive: true, verbatimSymlinks: true }),
    );
  }
  return { files, secrets };
}
