import { existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import type { Maintenance } from '../../deploy/hooks.ts';
import { writeFlushed } from '../../system/files.ts';
import { readOrEmpty } from '../../system/processes.ts';
import type { Context } from '../../worker/context.ts';

// WordPress ignores this file once the time in it is ten minutes old. So it is always now for a
// visitor, and long ago for the command that updates the database.
const CLOSED = "<?php // Written by siterun.\n$upgrading = PHP_SAPI === 'cli' ? 0 : time();\n";

export const MAINTENANCE_FILE = '.maintenance';

const fileIn = ({ root, policy }: Context): string => join(root, policy.docroot, MAINTENANCE_FILE);

export const wordPressMaintenance: Maintenance = {
  set(on, code) {
    const file = fileIn(code);
    rmSync(file, { force: true });
    if (on && existsSync(join(file, '..'))) writeFlushed(file, CLOSED, { flag: 'wx' });
    return Promise.resolve();
  },
  isOn: (code) => Promise.resolve(readOrEmpty(fileIn(code)) === CLOSED),
};
