import { chmodSync, existsSync, type PathLike, type Stats } from 'node:fs';

/** Drupal makes sites/default read-only. This lets its owner write there, and returns the undo. */
export function openFolder(path: PathLike, { mode }: Stats): () => void {
  if (mode & 0o200) return () => undefined;
  chmodSync(path, mode | 0o200);
  return () => {
    if (existsSync(path)) chmodSync(path, mode);
  };
}
