// What a recipe needs from a layout. Types only.
import type { Context } from '../../worker/context.ts';
import type { SitePath } from '../../worker/folders.ts';
import type { Release } from '../release-records.ts';

export interface Layout {
  gitDir(site: Context): string;
  folderOf(release: Release, site: Context): string;
  /** The folders that a release's permissions lie in. Undefined for the whole site. */
  scopeOf(release: Release): SitePath[] | undefined;
  /** What the site runs now, whoever put it there. */
  live(site: Context): Promise<Release | undefined>;
  /** Whether `switchTo` could make this release live. */
  has(release: Release, site: Context): boolean;
  /** Does all that can be done for a release while another is live. */
  prepare(release: Release, site: Context): Promise<void>;
  /** The slow part of `switchTo`, for a finished release while the site is still open. */
  writeToDisk(release: Release, site: Context): Promise<void>;
  /** `force` is for an undo, which must not stop at what the failed deploy's build changed. */
  switchTo(release: Release | undefined, site: Context, force?: boolean): Promise<void>;
  /** Makes these releases last, and removes what belongs to any other. A failed one must give its space back. */
  removeAllBut(kept: Release[], site: Context, options: { mayReuse: boolean }): Promise<void>;
}
