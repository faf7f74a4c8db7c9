import type { Command } from 'commander';
import { escapeControls } from '../protocol/events.ts';
import { defineCommand, print, printNote, requireRoot } from './options.ts';

export function addSiteList(site: Command): void {
  defineCommand(site, 'list', 'list the sites, each with its state', 'sudo siterun site list')
    .option('--json', 'print a list of the sites, each with its effective policy')
    .action(async ({ json }: { json?: boolean }) => {
      requireRoot('site list');
      const { allSites, siteTable } = await import('../admin/site/overview.ts');
      const sites = allSites(printNote);
      if (json) print(escapeControls(JSON.stringify(sites)));
      else if (sites.length > 0) print(siteTable(sites).join('\n'));
    });
}
