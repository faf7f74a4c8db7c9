import { existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { readOrEmpty, writeFlushed } from '../../system/files.ts';
import type { Context } from '../../worker/context.ts';
import type { DeployHooks, Maintenance } from '../hooks.ts';
import { database } from './database.ts';

// WordPress ignores this file once the time in it is ten minutes old. So it is always now for a
// visitor, and long ago for the command that updates the database.
const CLOSED = "<?php // Written by siterun.\n$upgrading = PHP_SAPI === 'cli' ? 0 : time();\n";

const fileIn = ({ root, policy }: Context): string => join(root, policy.docroot, '.maintenance');

const maintenance: Maintenance = {
  set(on, code) {
    const file = fileIn(code);
    rmSync(file, { force: true });
    if (on && existsSync(join(file, '..'))) writeFlushed(file, CLOSED, { flag: 'wx' });
    return Promise.resolve();
  },
  isOn: (code) => Promise.resolve(readOrEmpty(fileIn(code)) === CLOSED),
};

export const hooks: DeployHooks = { maintenance, database, pageCaches: ['wp-content/cache/*'] };
