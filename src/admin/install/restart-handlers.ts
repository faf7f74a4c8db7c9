import { closeSync, openSync } from 'node:fs';
import { tolerate } from '../../protocol/errors.ts';
import { flock } from '../../system/locks.ts';
import { workFolder } from '../../system/paths.ts';
import { runBounded } from '../../system/programs.ts';
import { publishedSites } from '../apply/mailbox.ts';
import { asRoot } from '../command-line.ts';
import type { Voice } from '../voice.ts';

/** A handler goes on running the release that started it, and may not be able to start the new one's jobs. */
export async function restartHandlers({ say, did }: Voice): Promise<void> {
  for (const site of publishedSites()) {
    const unit = `siterun-mailbox-${site}.service`;
    const { status } = await runBounded(['systemctl', 'is-active', '--quiet', unit]);
    if (status !== 0) say(`If "siterun mailbox serve ${site}" is running, restart it.`);
    else if (await restartUnlessBusy(site, unit)) did(`Restarted ${unit}.`);
    else say(`Once its job has ended, run: ${asRoot('systemctl', 'restart', unit)}`);
  }
}

/** A restart would interrupt a job. Each job of a site with a mailbox locks the work folder. */
async function restartUnlessBusy(site: string, unit: string): Promise<boolean> {
  const fd = tolerate(() => openSync(workFolder(site), 'r'));
  if (fd === undefined) return false;
  try {
    if (!flock(fd)) return false;
    const { status } = await runBounded(['systemctl', 'restart', unit], { seconds: 60 });
    return status === 0;
  } finally {
    closeSync(fd);
  }
}
