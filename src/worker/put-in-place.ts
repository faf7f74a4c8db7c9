import { renameSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';

/** Has `make` write a draft beside the target, then renames it, so that nobody sees half of it. */
export function putInPlace(target: string, make: (draft: string) => void): void {
  const draft = join(dirname(target), '.siterun-partial');
  rmSync(draft, { recursive: true, force: true });
  make(draft);
  renameSync(draft, target);
}
