import { existsSync, rmSync } from 'node:fs';
import { CONFIG, LIBEXEC, LOGS, STATE } from '../../system/paths.ts';
import { publishedSites } from '../apply/mailbox.ts';
import { JOINED_RULES, ownRuleFile, sitesWithRules } from '../apply/rule-files.ts';
import { awaitOtherOperators } from '../exclusion.ts';
import { CLI, isWrittenBySiterun, LOGROTATE, type Say } from '../files.ts';
import type { Voice } from '../voice.ts';
import { npmCopies } from './npm-copy.ts';
import { removeRecoveryUnits } from './recovery-units.ts';
import { isRunByPackageScript, packageRemover } from './system-package.ts';

export async function uninstall(voice: Voice): Promise<void> {
  if (existsSync(`${STATE}/locks`)) awaitOtherOperators(voice.say);
  await removeRecoveryUnits(voice);
  // The rules go first, so that none is ever left naming a program that is not there.
  const files = [...sitesWithRules().map(ownRuleFile), JOINED_RULES, CLI, LOGROTATE];
  const paths = [...files.filter(isWrittenBySiterun), ...[LIBEXEC].filter(existsSync)];
  for (const path of paths) {
    rmSync(path, { recursive: true });
    voice.did(`Removed ${path}`);
  }
  if (paths.length > 0) sayWhatIsKept(voice.say);
  else voice.say('The helper is not installed.');
  sayHowToRemoveTheRest(voice.say);
}

function sayWhatIsKept(say: Say): void {
  say(
    `Kept the sites, ${CONFIG} (policies, keys, request gates), ${STATE} (records, backups, saved work) and ${LOGS}.`,
  );
  say('Sites that siterun set up for a web server are still served.');
  for (const site of publishedSites())
    say(`Stop the mailbox of ${site}: disable its systemd unit, or delete its cron line.`);
}

function sayHowToRemoveTheRest(say: Say): void {
  const remover = packageRemover();
  if (remover !== undefined && !isRunByPackageScript())
    say(
      `The package stays, and its next upgrade brings the helper back. To remove it: sudo ${remover}`,
    );
  if (npmCopies().length > 0) say("To remove npm's copy too: sudo npm uninstall --global siterun");
}
