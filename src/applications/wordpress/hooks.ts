import { existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { readOrEmpty, writeFlushed } from '../../system/files.ts';
import type { Context } from '../../worker/context.ts';
import type { DeployHooks, Maintenance } from '../hooks.ts';
import { requireOneOf } from '../settings.ts';
import { coreOf } from './core.ts';
import { database } from './database.ts';
import { needsUpgrade, upgrade } from './upgrade.ts';

// WordPress ignores this file once the time in it is ten minutes old. So it is always now for a
// visitor, and long ago for the command that updates the database.
const CLOSED = "<?php // Written by siterun.\n$upgrading = PHP_SAPI === 'cli' ? 0 : time();\n";

const fileIn = (code: Context): string => join(coreOf(code), '.maintenance');

const maintenance: Maintenance = {
  set(on, code) {
    const file = fileIn(code);
    rmSync(file, { force: true });
    if (on && existsSync(join(file, '..'))) writeFlushed(file, CLOSED, { flag: 'wx' });
    return Promise.resolve();
  },
  isOn: (code) => Promise.resolve(readOrEmpty(fileIn(code)) === CLOSED),
};

export const hooks: DeployHooks = {
  maintenance,
  database,
  declaredUpdates: {
    files: /(^|\/)wp-includes\/version\.php$/,
    namesIn: (text) =>
      [...text.matchAll(/^\$wp_db_version = ([^;]+);/gm)].map(
        ([, version]) => `core's database version ${String(version)}`,
      ),
  },
  pageCaches: ({ docroot }) => [join(docroot, 'wp-content/cache/*')],
};

export const recipe: DeployHooks = {
  assertConfigured: (read, code) =>
    requireOneOf([join(code.policy.docroot, 'wp-config.php'), 'wp-config.php'], read, code),
  database: { ...database, isAlwaysUsed: true },
  isPending: needsUpgrade,
  migrate: upgrade,
};
