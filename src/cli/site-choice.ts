// --sites and --all, which stand in the place of a job command's first argument.
import { InvalidArgumentError, Option, type Command } from 'commander';
import { policyNames } from '../policy/names.ts';
import { SiterunError } from '../protocol/errors.ts';
import { SITE_NAME } from '../system/paths.ts';

/** What the argument <site> is when a flag names the sites. No word of a command line can be this. */
export const NAMED_BY_FLAG = '\0';
const MAX_PARALLEL = 256;

export interface SiteChoice {
  sites?: string[];
  all?: boolean;
  parallel?: number;
}

export function addSiteChoice(command: Command): Command {
  const all = new Option('--all', 'in place of the site: every one on this host (root only)');
  return command
    .option('--sites <a,b>', 'in place of the site: these, with one table at the end', addSites)
    .addOption(all.conflicts(['sites', 'ssh']))
    .option('--parallel <n>', 'how many sites to run at once (default: 1)', parseParallel);
}

/** The arguments after the site keep their places, and a site that is given as well is one too many. */
export function withSiteArgument([command = '', ...words]: string[]): string[] {
  const flags = words.includes('--') ? words.slice(0, words.indexOf('--')) : words;
  const namesSites = flags.some((word) => /^(--all|--sites|--sites=.*)$/s.test(word));
  return namesSites ? [command, NAMED_BY_FLAG, ...words] : [command, ...words];
}

/** Undefined for a command that has one site. */
export function chosenSites(site: string, choice: SiteChoice): string[] | undefined {
  if (choice.sites) return choice.sites;
  if (choice.all) return allSites();
  if (site !== NAMED_BY_FLAG && choice.parallel === undefined) return undefined;
  const cause =
    site === NAMED_BY_FLAG ? 'A flag lacks its value.' : '--parallel is for several sites.';
  throw new SiterunError('USAGE', cause, 'Name them with --sites A,B or --all.');
}

function allSites(): string[] {
  if (process.geteuid?.() !== 0)
    throw new SiterunError('USAGE', 'Only root can list every site. Name them: --sites A,B');
  const sites = policyNames();
  if (sites.length > 0) return sites;
  throw new SiterunError('SITE_UNKNOWN', 'There is no site yet. Make one: sudo siterun site add');
}

function addSites(list: string, earlier: string[] = []): string[] {
  const sites = list.split(',');
  if (sites.every((site) => SITE_NAME.test(site))) return [...new Set([...earlier, ...sites])];
  throw new InvalidArgumentError('It must be site names with commas between, such as alpha,beta.');
}

function parseParallel(word: string): number {
  if (/^[1-9]\d*$/.test(word) && Number(word) <= MAX_PARALLEL) return Number(word);
  throw new InvalidArgumentError(`It must be a number from 1 to ${MAX_PARALLEL}.`);
}
