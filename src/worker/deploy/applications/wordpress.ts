import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { readOrEmpty } from '../../../job/process-mark.ts';
import type { Context } from '../../context.ts';
import type { Maintenance } from './application.ts';

// WordPress ignores this file once the time in it is ten minutes old. So it is always now for a
// visitor, and long ago for the command that updates the database.
const CLOSED = "<?php // Written by siterun.\n$upgrading = PHP_SAPI === 'cli' ? 0 : time();\n";

export const MAINTENANCE_FILE = '.maintenance';

const fileIn = ({ root, policy }: Context): string => join(root, policy.docroot, MAINTENANCE_FILE);

export const wordPressMaintenance: Maintenance = {
  set(on, code) {
    const file = fileIn(code);
    rmSync(file, { force: true });
    if (on && existsSync(join(file, '..')))
      writeFileSync(file, CLOSED, { flag: 'wx', flush: true });
    return Promise.resolve();
  },
  isOn: (code) => Promise.resolve(readOrEmpty(fileIn(code)) === CLOSED),
};
