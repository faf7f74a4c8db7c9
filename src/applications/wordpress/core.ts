import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { tolerate } from '../../protocol/errors.ts';
import type { Context } from '../../worker/context.ts';

/** WordPress's ABSPATH: the docroot or, as in Bedrock, a directory in it. */
export function coreOf({ root, policy }: Context): string {
  const docroot = join(root, policy.docroot);
  const hasCore = (folder: string): boolean => existsSync(join(folder, 'wp-load.php'));
  if (hasCore(docroot)) return docroot;
  const names = tolerate(() => readdirSync(docroot).sort()) ?? [];
  return names.map((name) => join(docroot, name)).find(hasCore) ?? docroot;
}
