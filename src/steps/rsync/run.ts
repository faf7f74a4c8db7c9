import { mkdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { parentsOf, patternsBelow } from '../../policy/patterns.ts';
import type { WorkerReport } from '../../protocol/worker.schema.ts';
import { toSitePath } from '../../system/pinned.ts';
import { enterLiveCode, type Context } from '../../worker/context.ts';
import { lookAt, withFoldersOpen } from '../../worker/folders.ts';
import { sshCommand } from '../../worker/ssh.ts';
import { assertNoStrayLink, runRsync } from '../../worker/sync.ts';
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
