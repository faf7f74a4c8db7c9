import { readFileSync } from 'node:fs';
import { join } from 'node:path';

/** A file that the build put beside the CLI's bundle, in the package and on the host alike. */
export function shipped(name: string): Buffer {
  return readFileSync(join(__dirname, name));
}

/** What Node needs to run one of the bundles. The flag keeps it small however much a step prints. */
export function nodeArgumentsFor(bundle: string): string[] {
  return ['--max-semi-space-size=4', join(__dirname, 'start.cjs'), bundle];
}
