import { readFileSync } from 'node:fs';
import { join } from 'node:path';

/** A file that the build put beside the CLI's bundle, in the package and on the host alike. */
export function shipped(name: string): Buffer {
  return readFileSync(join(__dirname, name));
}
