import * as fs from 'node:fs';
import { loadPolicy } from '../../policy/compile/load.ts';
import { describeFreeze, freezeFile, FROZEN, readFreeze } from '../../policy/freeze.ts';
import { messageOf, tolerate } from '../../protocol/errors.ts';
import { hasJournal } from '../../supervisor/unfinished.ts';
import { flush } from '../../system/files.ts';
import { policyFile, workFolder } from '../../system/paths.ts';
import { shareFreezeWithHandler } from '../apply/mailbox.ts';
import { logOperatorsAction, operator } from '../audit-log.ts';
import { siterun } from '../command-line.ts';
import { makeRootFolder, replaceFile } from '../files.ts';
import type { Voice } from '../voice.ts';
import { unknownSite } from './state.ts';

/** A freeze with the same reason stands, with its time and its author. */
export function freeze(site: string, reason: string, voice: Voice): void {
  const { say } = voice;
  if (!fs.existsSync(policyFile(site))) throw unknownSite(site);
  const standing = readFreeze(site);
  if (standing?.reason === reason)
    say(`The freeze is unchanged: ${describeFreeze(site, standing)}`);
  else writeFreeze(site, reason, voice);
  if (hasJournal(workFolder(site)))
    say(
      `The freeze stops neither a deploy that had begun nor its recovery. See: ${siterun('status', site)}`,
    );
  say(`End it with: ${siterun('unfreeze', site)}`);
}

function writeFreeze(site: string, reason: string, { say, did }: Voice): void {
  const frozen = { by: operator().caller, since: new Date().toISOString(), reason };
  makeRootFolder(FROZEN, 0o711);
  replaceFile(freezeFile(site), `${JSON.stringify({ version: 1, ...frozen })}\n`, 0o600);
  flush(FROZEN);
  // Neither a broken policy nor a full log may keep a site from being frozen.
  tolerate(() => shareFreezeWithHandler(site, loadPolicy(site)));
  try {
    logOperatorsAction(site, { event: 'frozen', reason });
  } catch (error) {
    say(messageOf(error));
  }
  did(describeFreeze(site, frozen));
}

export function unfreeze(site: string, { say, did }: Voice): void {
  if (!readFreeze(site)) {
    if (!fs.existsSync(policyFile(site))) throw unknownSite(site);
    return say(`${site} is not frozen.`);
  }
  logOperatorsAction(site, { event: 'unfrozen' });
  fs.rmSync(freezeFile(site));
  flush(FROZEN);
  did(`${site} takes jobs again.`);
}
