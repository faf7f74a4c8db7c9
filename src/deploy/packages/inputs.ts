// All that decides what Composer installs in a release.
import { createHash } from 'node:crypto';
import { readFileSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { tolerate } from '../../protocol/errors.ts';
import { parseJson } from '../../protocol/validation.ts';
import { readOrEmpty } from '../../system/files.ts';
import { projectOf } from '../../worker/composer/project.ts';
import { versionsOfComposer } from '../../worker/composer/run.ts';
import type { Context } from '../../worker/context.ts';
import { listFiles } from './git-files.ts';
import {
  hasInstallHooks,
  isDecisive,
  namesFromElsewhere,
  textsIn,
  type Lock,
  type Manifest,
} from './manifest.ts';

export interface Inputs {
  digest: string;
  /** The packages that can change while the digest stays the same. */
  unfixed: string[];
  /** Whether a script runs between the installation and the autoloader. */
  hasEarlyScript: boolean;
}

const MAX_NAMED_BYTES = 16 * 1024 * 1024;

/** Undefined if there is no telling what an installation from nothing would give. */
export async function inputsOf(id: string, code: Context): Promise<Inputs | undefined> {
  const project = projectOf(code);
  const texts = ['json', 'lock'].map((kind) => readOrEmpty(join(project, `composer.${kind}`)));
  const [manifest, lock] = texts.map(parseJson) as [Manifest?, Lock?];
  // That variable names another manifest.
  if (!manifest || !Array.isArray(lock?.packages) || code.env.COMPOSER) return undefined;
  if (hasInstallHooks(manifest, lock)) return undefined;

  const named = filesNamedIn(manifest.extra, project);
  const lists = named.map((bytes) => parseJson(bytes.toString()));
  const [versions, tracked] = await Promise.all([
    versionsOfComposer(code),
    listFiles(['--stage'], id, code),
  ]);
  const variables = Object.entries(code.env).filter(([name]) => /^COMPOSER_(?!AUTH$)/.test(name));
  const facts = [
    texts,
    [...named, ...filesNamedIn(lists, project)].map(digestOf),
    tracked.filter(isDecisive),
    versions,
    variables.sort(),
    code.policy.composer,
  ];
  return {
    digest: digestOf(JSON.stringify(facts)),
    unfixed: namesFromElsewhere(lock, [manifest.extra, ...lists]),
    hasEarlyScript: manifest.scripts?.['pre-autoload-dump'] !== undefined,
  };
}

/** Plugins are given their patches, and lists of patches, by path. */
function filesNamedIn(settings: unknown, project: string): Buffer[] {
  return textsIn(settings).flatMap((text) => {
    const file = resolve(project, text);
    const stats = tolerate(() => statSync(file));
    const isReadable = stats?.isFile() && stats.size <= MAX_NAMED_BYTES;
    return isReadable ? (tolerate(() => readFileSync(file)) ?? []) : [];
  });
}

const digestOf = (content: Buffer | string): string =>
  createHash('sha256').update(content).digest('hex');
