import { addApply } from './apply.ts';
import { addCompletion } from './completion.ts';
import { addCopy } from './copy.ts';
import { addDoctor } from './doctor.ts';
import { addExec } from './exec.ts';
import { addFreeze } from './freeze.ts';
import { addInstall } from './install.ts';
import { JOB_COMMANDS } from './job-commands.ts';
import { addKeygen } from './keygen.ts';
import { addLog } from './log.ts';
import { addMailbox } from './mailbox.ts';
import { addRecover } from './recover.ts';
import { addSign } from './sign.ts';
import { addSite } from './site.ts';
import { addSubmit } from './submit.ts';
import { addUninstall } from './uninstall.ts';

/** All but those that build one job for one site and run it. */
const OTHER_COMMANDS = [
  addCopy,
  addExec,
  addSign,
  addSubmit,
  addKeygen,
  addInstall,
  addSite,
  addApply,
  addDoctor,
  addRecover,
  addFreeze,
  addLog,
  addMailbox,
  addCompletion,
  addUninstall,
];

export const ALL_COMMANDS = [...Object.values(JOB_COMMANDS), ...OTHER_COMMANDS];
