import type { Command } from 'commander';
import { defineOperatorCommand, runAsOperator, type OperatorOptions } from './operator-command.ts';
import { parseSite, requireRootsTurn } from './options.ts';

export function addSiteRemove(site: Command): void {
  defineOperatorCommand(
    site,
    'remove',
    "take away a site's rule and policy; its files, backups and log stay",
    'sudo siterun site remove alpha',
  )
    .argument('<site>', "the site's name", parseSite)
    .action((name: string, options: OperatorOptions) =>
      runAsOperator(options, async (voice) => {
        await requireRootsTurn(`site remove ${name}`);
        const { removeSite } = await import('../admin/site/remove.ts');
        removeSite(name, voice);
      }),
    );
}
