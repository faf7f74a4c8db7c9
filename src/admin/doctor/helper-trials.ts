// Starts the helper as its callers. A start costs a Node, so sites that sudo treats alike share one.
import type { Answer } from '../../system/programs.ts';
import { runAs } from '../run-as.ts';
import { alikeSitesIn, defaultsMayNameSites, HELPER } from './alike-sites.ts';
import { remembering } from './remembering.ts';
import { listRights } from './sudo-listing.ts';
import { readSudoersText } from './sudoers-text.ts';

export interface Trial {
  user: string;
  site: string;
}

/** With no job, the helper says so before it reads anything of the site's. */
export const hasStarted = ({ stdout }: Answer): boolean => stdout.includes('"event":"result"');

/** Returns the function that makes one of these trials. Only a success stands for another site. */
export function helperTrials(trials: Trial[]): (trial: Trial) => Promise<Answer> {
  const sudoers = readSudoersText();
  const mayShare = sudoers !== undefined && !defaultsMayNameSites(sudoers);
  const start = remembering((user: string, site: string) =>
    runAs(user, ['sudo', '-n', HELPER, 'run', site]),
  );

  const alikeSitesOf = remembering(async (user: string): Promise<string[][]> => {
    const own = new Set(trials.filter((trial) => trial.user === user).map(({ site }) => site));
    if (!mayShare || own.size < 2) return [];
    const { status, stdout } = await listRights(user);
    if (status !== 0) return [];
    return alikeSitesIn(stdout).map((sites) => sites.filter((site) => own.has(site)));
  });

  return async ({ user, site }) => {
    const [first = site] = (await alikeSitesOf(user)).find((sites) => sites.includes(site)) ?? [];
    const answer = await start(user, first);
    return hasStarted(answer) ? answer : start(user, site);
  };
}
