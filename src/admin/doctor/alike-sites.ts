// sudo goes by the last rule that fits. Where siterun's rules for some sites follow each other, and
// no other rule or Defaults line looks at the helper's arguments, it treats those sites alike.
import { realpathSync } from 'node:fs';
import { tolerate } from '../../protocol/errors.ts';
import { LIBEXEC } from '../../system/paths.ts';
import { rulesIn } from './sudo-listing.ts';
import { commandsIn, isAlias } from './sudoers-lines.ts';
import type { SudoersText } from './sudoers-text.ts';

export const HELPER = `${LIBEXEC}/helper`;
/** A regular expression, whose one group is the site. */
export const HELPER_COMMAND = `${HELPER} run ([a-z0-9.-]+)`;

const OUR_RULE = new RegExp(`^ +\\(root\\) NOPASSWD: ${HELPER_COMMAND}$`);
const FOR_ONE_SITE = new RegExp(`^!?${HELPER_COMMAND}$`);
const PLAIN_PROGRAM = /^(sudoedit|(\/[\w.@+-]+)+)$/;

/** Defaults for a command take no arguments, except through an alias. */
export function defaultsMayNameSites({ text }: SudoersText): boolean {
  const lists = text.replace(/\s*,\s*/g, ',').matchAll(/Defaults!(\S*)/g);
  return [...lists].some(
    ([, list = '']) => !list.split(',').every((one) => PLAIN_PROGRAM.test(one)),
  );
}

/** From a caller's `sudo -l`, the sets of sites that have one answer. A site in none has its own. */
export function alikeSitesIn(listing: string): string[][] {
  const runs: string[][] = [[]];
  const named: string[] = [];
  for (const rule of rulesIn(listing)) {
    const site = OUR_RULE.exec(rule)?.[1];
    if (site === undefined) runs.push([]);
    else runs.at(-1)?.push(site);

    for (const command of commandsIn(rule)) {
      const only = FOR_ONE_SITE.exec(command)?.[1];
      if (only !== undefined) named.push(only);
      else if (mayFitSomeSites(command)) return [];
    }
  }
  const hasOneRule = (site: string): boolean => named.indexOf(site) === named.lastIndexOf(site);
  return runs.map((sites) => sites.filter(hasOneRule)).filter((sites) => sites.length > 1);
}

/** A command with no arguments fits every site or none, and so does one for another program. */
function mayFitSomeSites(command: string): boolean {
  const [program = '', ...args] = command.replace(/^[! ]+/, '').split(' ');
  // sudo-rs lists an alias as it is written.
  if (args.length === 0) return program !== 'ALL' && isAlias(program);
  if (!PLAIN_PROGRAM.test(program) || command.includes('/helper')) return true;
  return tolerate(() => realpathSync(program) === realpathSync(HELPER)) ?? false;
}
