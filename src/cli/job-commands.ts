import { addBackup } from './backup.ts';
import { addCheck } from './check.ts';
import { addCommand } from './command.ts';
import { addDeploy } from './deploy.ts';
import { addDrush } from './drush.ts';
import { addFix } from './fix.ts';
import { addRestore } from './restore.ts';
import { addRollback } from './rollback.ts';
import { addRun } from './run.ts';
import { addStatus } from './status.ts';

/** cli.sh and bin/siterun know these by name, and start the helper early for them. */
export const JOB_COMMANDS = {
  deploy: addDeploy,
  rollback: addRollback,
  backup: addBackup,
  restore: addRestore,
  run: addRun,
  status: addStatus,
  fix: addFix,
  check: addCheck,
  drush: addDrush,
  command: addCommand,
};
