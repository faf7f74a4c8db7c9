// The path that only one configuration answers, which shows that the front server has loaded it.
import { createHash } from 'node:crypto';
import { tolerate } from '../../protocol/errors.ts';
import { readOrEmpty } from '../../system/files.ts';
import { readRootOwnedFile } from '../../system/root-owned.ts';
import { namesIn } from './layout.ts';
import { placesOf } from './places.ts';
import { frontFileOf } from './plan.ts';
import type { Site } from './serve.types.ts';

/** It changes with whatever the front reads for the site, and so a reload follows just when one is due. */
export function probeOf(site: Omit<Site, 'probe'>): string {
  const { name, front, tls } = site;
  const { config } = placesOf(name);
  const included = namesIn(config)
    .filter((file) => file.startsWith(front.name) && file.endsWith('.conf'))
    .map((file) => `${config}/${file}`);
  const hash = createHash('sha256').update(frontFileOf({ ...site, probe: '/' }));
  for (const path of [...included, ...(tls ? [tls.cert] : [])])
    hash.update(tolerate(() => readRootOwnedFile(path)) ?? '');
  return `/siterun-${hash.digest('hex').slice(0, 16)}`;
}

export const probeInForce = ({ name, front }: Site): string | undefined =>
  /\/siterun-[0-9a-f]{16}\b/.exec(readOrEmpty(front.placeFor(name).file))?.[0];
