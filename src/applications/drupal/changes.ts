// Tells from the files alone whether a release brings an update, so that none of its code need run.
import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { tolerate } from '../../protocol/errors.ts';
import { readOrEmpty } from '../../system/files.ts';

const UPDATE_FILE = /\.(install|post_update\.php|deploy\.php)$/;
const UPDATE_FUNCTION = /\bfunction\s+(\w+_(?:update_\d+|post_update_\w+|deploy_\w+))\s*\(/g;
/** Every exported configuration has this file. */
const CONFIGURATION_MARK = 'core.extension.yml';
/** Drupal finds no module in these. */
const PASSED_OVER = /^(\..*|vendor|node_modules|src|lib|tests|files|assets|css|js|templates)$/;

interface Outline {
  updates: Set<string>;
  /** The path and the SHA-256 of each exported file. */
  configuration: string[];
}

export const declaredUpdates = {
  files: UPDATE_FILE,
  namesIn: (text: string): string[] =>
    [...text.matchAll(UPDATE_FUNCTION)].map(([, name = '']) => name),
};

export function bringsUpdate(liveRoot: string, nextRoot: string): boolean {
  const live = outlineOf(liveRoot);
  const next = outlineOf(nextRoot);
  const hasNewUpdate = [...next.updates].some((name) => !live.updates.has(name));
  return hasNewUpdate || next.configuration.sort().join() !== live.configuration.sort().join();
}

function outlineOf(root: string): Outline {
  const outline: Outline = { updates: new Set(), configuration: [] };

  function visit(folder: string, isInsideExport: boolean): void {
    const entries = tolerate(() => readdirSync(join(root, folder), { withFileTypes: true })) ?? [];
    const isExport = isInsideExport || entries.some(({ name }) => name === CONFIGURATION_MARK);
    for (const entry of entries) {
      const path = join(folder, entry.name);
      if (entry.isDirectory() && !PASSED_OVER.test(entry.name)) visit(path, isExport);
      if (!entry.isFile()) continue;
      if (isExport && entry.name.endsWith('.yml'))
        outline.configuration.push(`${path} ${digestOf(join(root, path))}`);
      if (!UPDATE_FILE.test(entry.name)) continue;
      for (const name of declaredUpdates.namesIn(readOrEmpty(join(root, path))))
        outline.updates.add(name);
    }
  }

  visit('', false);
  return outline;
}

function digestOf(file: string): string {
  const bytes = tolerate(() => readFileSync(file)) ?? '';
  return createHash('sha256').update(bytes).digest('hex');
}
