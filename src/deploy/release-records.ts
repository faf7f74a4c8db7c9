import { join } from 'node:path';
import { writeStored } from '../system/files.ts';
import type { Context } from '../worker/context.ts';
import { readStored } from '../worker/stored.ts';

/** One state of the site's code. In place, it is a commit or a saved tree and has no folder. */
export interface Release {
  id: string;
  state: 'prepared' | 'good' | 'rolled-back';
  ref?: string;
  revision?: string;
  /** The SHA-256 of the artifact that it came from. */
  artifact?: string;
  deployedAt?: string;
  /** Where `current` led, if that was not a folder of siterun's making. It is never pruned. */
  folder?: string;
  /** Set if its deploy changed the data: the backup from just before, if one was made. */
  changedData?: { backup?: string };
}

interface ReleaseRecords {
  version: 1;
  /** Oldest first. */
  releases: Release[];
}

const fileOf = ({ workFolder }: Context): string => join(workFolder, 'releases.json');

export function readReleases(context: Context): Release[] {
  return readStored<ReleaseRecords>(fileOf(context))?.releases ?? [];
}

export function writeReleases(releases: Release[], context: Context): void {
  writeStored<ReleaseRecords>(fileOf(context), { version: 1, releases });
}

/** What a health check can ask a site to show. */
export const versionOf = ({ revision, artifact }: Release): string => artifact ?? revision ?? '';

export function describeRelease({ id, revision, artifact }: Release): string {
  const source = artifact ? `artifact ${artifact.slice(0, 12)}` : revision?.slice(0, 12);
  return `release ${id}${source ? ` (${source})` : ''}`;
}
