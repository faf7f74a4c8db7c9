import * as fs from 'node:fs';
import { join, posix } from 'node:path';
import type { Context } from '../context.ts';
import { lookAt, onDisk } from '../folders.ts';
import { capture } from '../programs.ts';
import type { LocalChanges } from './local-changes.ts';

/** Copies what a checkout is about to overwrite into the owner's work folder, and says where. */
export async function saveLocalChanges(
  local: LocalChanges,
  context: Context,
): Promise<string | undefined> {
  const { root, workFolder, job, channel } = context;
  const paths = [...local.paths, ...local.debris];
  if (paths.length + local.unpushed.length === 0) return undefined;
  const name = `${new Date().toISOString().replace(/[-:]/g, '')}-${job.id.slice(0, 8)}`;
  const folder = join(workFolder, 'saved', name);
  fs.mkdirSync(folder, { recursive: true });
  const placeFor = (path: string): Buffer => {
    fs.mkdirSync(onDisk(folder, posix.dirname(path)), { recursive: true });
    return onDisk(folder, path);
  };

  for (const path of paths) {
    const file = local.touched.get(path);
    const stats = file && !local.present.has(path) ? undefined : lookAt(root, path);
    const source = onDisk(root, path);
    if (stats?.isSymbolicLink())
      fs.symlinkSync(fs.readlinkSync(source, 'buffer'), placeFor(`files/${path}`));
    else if (stats?.isFile()) fs.copyFileSync(source, placeFor(`files/${path}`));
    else fs.appendFileSync(placeFor('deleted.txt'), `${path}\n`, 'latin1');
    if (file?.staged && file.staged !== file.head && file.stagedIn) {
      const { stdout } = await file.stagedIn.repository.run(['cat-file', 'blob', file.staged]);
      fs.writeFileSync(placeFor(`staged/${path}`), stdout, 'latin1');
    }
  }
  for (const { move, commits } of local.unpushed) {
    const { repository, head = '' } = move;
    await repository.run(['update-ref', `refs/siterun-saved/${name}`, head]);
    const patches = await repository.run([
      'log',
      '--no-walk=unsorted',
      '--format=email',
      '--patch',
      '--binary',
      ...[...commits].reverse(),
    ]);
    fs.writeFileSync(
      placeFor(`commits/${repository.prefix}commits.patch`),
      patches.stdout,
      'latin1',
    );
  }
  await capture(['sync', '--file-system', folder], context);
  channel.warn(`Work that existed only on the server was overwritten. It is saved in ${folder}`);
  return folder;
}
