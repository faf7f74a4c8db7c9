import type { Command } from 'commander';
import { asSiterunError, exitStatusOf } from '../protocol/errors.ts';
import { formatError } from '../report/progress.ts';
import { defineOperatorCommand, runAsOperator, type OperatorOptions } from './operator-command.ts';
import { parseSite, print, requireRootsTurn } from './options.ts';

export function addApply(program: Command): void {
  defineOperatorCommand(
    program,
    'apply',
    'check policies, then write their sudoers rules and folders',
    'sudo siterun apply alpha',
  )
    .argument('[site]', 'default: every site', parseSite)
    .action((only: string | undefined, options: OperatorOptions) =>
      runAsOperator(options, async (voice) => {
        await requireRootsTurn('apply');
        const { allPolicies } = await import('../policy/compile/load.ts');
        const { applySite, listSites, staleSites, withdrawSite } =
          await import('../admin/apply/apply.ts');
        for (const site of staleSites()) {
          if ((only ?? site) === site) await attempt(site, () => withdrawSite(site, print));
        }
        const sites = listSites(print);
        const policies = allPolicies(sites);
        for (const site of only ? [only] : sites)
          await attempt(site, () => applySite(site, policies, voice));
      }),
    );
}

/** One site's failure does not hold the others back. */
async function attempt(site: string, work: () => Promise<void> | void): Promise<void> {
  try {
    await work();
  } catch (thrown) {
    const error = asSiterunError(thrown);
    process.stderr.write(`${site}: not applied\n${formatError(error)}`);
    process.exitCode = exitStatusOf(error);
  }
}
