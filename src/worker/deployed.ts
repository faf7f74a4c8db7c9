import { join } from 'node:path';
import { tolerate } from '../protocol/errors.ts';
import { writeStored } from '../system/files.ts';
import type { Context } from './context.ts';
import { readStored } from './stored.ts';

/** What the last git or artifact step put in place. */
export interface Deployed {
  version: 1;
  deployedAt: string;
  ref?: string;
  revision?: string;
  artifact?: string;
  /** SHA-256 of each secret file that an artifact delivered, by path. */
  secrets?: Record<string, string>;
}

/** Without this record a step only knows less, so one that cannot be read stops nothing. */
export function readDeployed({ workFolder }: Context): Partial<Deployed> {
  return tolerate(() => readStored<Deployed>(join(workFolder, 'deployed.json'))) ?? {};
}

export function writeDeployed(
  { workFolder }: Context,
  fields: Omit<Deployed, 'version' | 'deployedAt'>,
): void {
  const record: Deployed = { version: 1, deployedAt: new Date().toISOString(), ...fields };
  writeStored(join(workFolder, 'deployed.json'), record);
}
