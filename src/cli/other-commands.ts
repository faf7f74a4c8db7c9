import { addApply } from './apply.ts';
import { addCopy } from './copy.ts';
import { addDoctor } from './doctor.ts';
import { addExec } from './exec.ts';
import { addFreeze } from './freeze.ts';
import { addInstall } from './install.ts';
import { addKeygen } from './keygen.ts';
import { addLog } from './log.ts';
import { addMailbox } from './mailbox.ts';
import { addRecover } from './recover.ts';
import { addSign } from './sign.ts';
import { addSite } from './site.ts';
import { addSubmit } from './submit.ts';
import { addUninstall } from './uninstall.ts';

/** All but those that build one job for one site and run it. */
export const OTHER_COMMANDS = [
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
  addUninstall,
];
