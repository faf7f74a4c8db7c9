// Whether a site is open, and what its last deploy is doing, as root sees it without running a job.
import { lstatSync } from 'node:fs';
import { describeFreeze, readFreeze, type Freeze } from '../../policy/freeze.ts';
import { gateLock } from '../../policy/gate.ts';
import {
  describeOpenDeploy,
  isWorthAnAttempt,
  openDeployOf,
  type OpenDeploy,
} from '../../policy/open-deploy.ts';
import { tolerate } from '../../protocol/errors.ts';
import { parseJson } from '../../protocol/validation.ts';
import { hasJournal } from '../../supervisor/unfinished.ts';
import { workFolder } from '../../system/paths.ts';
import { peekAt } from '../../system/tenant-tree.ts';
import { siterun } from '../command-line.ts';

export interface Condition {
  deploy?: OpenDeploy;
  /** Visitors are kept out. */
  closed?: true;
  frozen?: Freeze;
}

export interface Remark {
  state: 'unfinished' | 'recovering' | 'closed' | 'frozen';
  message: string;
  /** Nothing that is running will end it. */
  isStranded?: boolean;
  cure: string;
}

export function conditionOf(site: string): Condition {
  const folder = workFolder(site);
  const isGateClosed = (): boolean => Boolean(tolerate(() => lstatSync(gateLock(site)).size));
  const readJournal = (): object | undefined => {
    const text = peekAt(folder, (tree) => tree.read('journal.json'));
    // One that is damaged is never taken for none.
    return hasJournal(folder) ? (parseJson(text ?? '') ?? {}) : undefined;
  };
  const deploy = openDeployOf(readJournal, site, tolerate(() => lstatSync(folder).uid) ?? -1);
  const isClosed = deploy?.closed || isGateClosed();
  return { deploy, closed: isClosed || undefined, frozen: readFreeze(site) };
}

/** The weightiest comes first. A deploy that runs with the site open needs none. */
export function remarksOn(site: string, { deploy, closed, frozen }: Condition): Remark[] {
  const remarks: Remark[] = [];
  const [recover, status] = [siterun('recover', site), siterun('status', site)];
  if (deploy?.state === 'unfinished') {
    const givenUp = isWorthAnAttempt(deploy) ? '' : ' No more will be made.';
    const tries =
      deploy.attempts > 0
        ? ` Unattended attempts to put it right so far: ${deploy.attempts}.${givenUp}`
        : '';
    remarks.push({
      state: 'unfinished',
      message: describeOpenDeploy(deploy) + tries,
      isStranded: true,
      cure: recover,
    });
  } else if (deploy?.state === 'recovering') {
    remarks.push({ state: 'recovering', message: describeOpenDeploy(deploy), cure: status });
  } else if (deploy && closed) {
    remarks.push({ state: 'closed', message: describeOpenDeploy(deploy), cure: status });
  } else if (closed) {
    const message = 'The request gate is closed, and no deploy is under way.';
    remarks.push({ state: 'closed', message, isStranded: true, cure: recover });
  }
  if (frozen)
    remarks.push({
      state: 'frozen',
      message: describeFreeze(site, frozen),
      cure: siterun('unfreeze', site),
    });
  return remarks;
}
