import type { Command } from 'commander';
import { defineCommand, parseSite, print, requireRootsTurn } from './options.ts';

export function addSiteRemove(site: Command): void {
  defineCommand(
    site,
    'remove',
    "take away a site's rule and policy; its files, backups and log stay",
    'sudo siterun site remove alpha',
  )
    .argument('<site>', "the site's name", parseSite)
    .action(async (name: string) => {
      await requireRootsTurn(`site remove ${name}`);
      const { removeSite } = await import('../admin/site/remove.ts');
      removeSite(name, print);
    });
}
