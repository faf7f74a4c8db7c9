import { mkdirSync, realpathSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { parentsOf } from '../../policy/patterns.ts';
import { SiterunError } from '../../protocol/errors.ts';
import type { WorkerReport } from '../../protocol/worker.schema.ts';
import { toSitePath } from '../../system/pinned.ts';
import { enterLiveCode, type Context } from '../../worker/context.ts';
import { lookAt, withFoldersOpen } from '../../worker/folders.ts';
import { sshCommand } from '../../worker/ssh.ts';
import { patternsBelow, runRsync } from '../../worker/sync.ts';
import type { RsyncStep } from './definition.ts';

export async function run(step: RsyncStep, site: Context): Promise<WorkerReport> {
  const context = enterLiveCode(site);
  const { policy, root, dryRun } = context;
  const source = policy.rsync[step.source];
  if (!source) throw new Error(`the rsync source ${step.source} was admitted, yet is missing`);
  assertNoStrayLink(source.to, context);
  let to = join(root, source.to);
  const parents = parentsOf(toSitePath(source.to));
  if (!dryRun) {
    await withFoldersOpen(parents, context, () =>
      Promise.resolve(mkdirSync(to, { recursive: true })),
    );
  } else if (!lookAt(root, toSitePath(dirname(source.to)))) {
    to = join(context.tmp, 'not-yet-there');
  }

  const { writable, secrets, skip } = policy.application;
  const isUploads = patternsBelow(source.to, writable).includes('');
  const kept = patternsBelow(source.to, [...writable, ...secrets, ...skip, '**/.git']).filter(
    Boolean,
  );
  const files = await runRsync(
    {
      from: source.from.replace(/\/*$/, '/'),
      to,
      options: [
        '--times',
        '--safe-links',
        `--rsh=${sshCommand(policy, source.port)}`,
        ...(isUploads ? [] : ['--executability', '--delay-updates']),
        ...(source.delete ? ['--delete-after'] : []),
      ],
      // The .htaccess that keeps PHP from running among the uploads is code, whatever the source has.
      exclude: [
        ...kept,
        ...source.exclude,
        ...(isUploads && lookAt(to, '.htaccess') ? ['.htaccess'] : []),
      ],
      mayVanish: isUploads,
    },
    context,
  );
  const summary = `${files} entries ${dryRun ? 'would change' : 'changed'} in ${source.to}`;
  return { changed: files > 0, summary, details: { files } };
}

/** rsync follows a link at its destination, and the web user can plant links among the uploads. */
function assertNoStrayLink(to: string, { root, siteRoot, uid }: Context): void {
  for (const path of [...parentsOf(to), to]) {
    const stats = lookAt(root, toSitePath(path));
    if (!stats) return;
    if (!stats.isSymbolicLink()) continue;
    const target = realpathSync(join(root, path));
    if ([0, uid].includes(stats.uid) && target.startsWith(`${siteRoot}/`)) continue;
    const cause = `${join(root, path)} is a link to ${target} that leaves the site or is not its owner's.`;
    throw new SiterunError('STEP_FAILED', cause, 'Replace it with a folder or a mount.');
  }
}
