import { existsSync, rmSync } from 'node:fs';
import { CONFIG, LIBEXEC, LOGS, STATE } from '../../system/paths.ts';
import { JOINED_RULES, ownRuleFile, sitesWithRules } from '../apply/rule-files.ts';
import { awaitOtherOperators } from '../exclusion.ts';
import { CLI, isWrittenBySiterun, LOGROTATE, type Say } from '../files.ts';
import { removeRecoveryUnits } from './recovery-units.ts';

export async function uninstall(say: Say): Promise<void> {
  if (existsSync(`${STATE}/locks`)) awaitOtherOperators(say);
  await removeRecoveryUnits(say);
  // The rules go first, so that none is ever left naming a program that is not there.
  const files = [...sitesWithRules().map(ownRuleFile), JOINED_RULES, CLI, LOGROTATE];
  for (const path of [...files.filter(isWrittenBySiterun), LIBEXEC]) {
    rmSync(path, { recursive: true, force: true });
    say(`Removed ${path}`);
  }
  say(
    `Kept the sites, ${CONFIG} (policies, keys, request gates), ${STATE} (records, saved work) and ${LOGS}.`,
  );
  say('Sites that siterun set up for a web server are still served.');
  say("To remove npm's copy too: sudo npm uninstall --global siterun");
}
