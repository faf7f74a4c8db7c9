import { lstatSync, readFileSync } from 'node:fs';
import { tolerate } from '../protocol/errors.ts';
import { parseJson } from '../protocol/validation.ts';
import { STATE } from '../system/paths.ts';

export const FROZEN = `${STATE}/frozen`;

/** Root's. A mailbox's handler may read it. */
export const freezeFile = (site: string): string => `${FROZEN}/${site}.json`;

export interface Freeze {
  by: string;
  since: string;
  reason: string;
}

/** The file alone freezes the site, whatever has become of its contents. */
export function readFreeze(site: string): Freeze | undefined {
  const file = freezeFile(site);
  if (!lstatSync(file, { throwIfNoEntry: false })) return undefined;
  const stored = parseJson(tolerate(() => readFileSync(file, 'utf8')) ?? '') as
    Partial<Freeze> | null | undefined;
  const { by = 'root', since = 'an unknown time', reason = `${file} is unreadable` } = stored ?? {};
  return { by, since, reason };
}

export const describeFreeze = (site: string, { by, since, reason }: Freeze): string =>
  `${by} froze ${site} at ${since}, with the reason: ${reason}`;
