import type { Command } from 'commander';
import { escapeControls } from '../protocol/events.ts';
import { defineCommand, parseSite, print, printNote, requireRoot } from './options.ts';

export function addSiteShow(site: Command): void {
  defineCommand(
    site,
    'show',
    "show a site's state, and its policy with the defaults filled in",
    'sudo siterun site show alpha',
  )
    .argument('<site>', "the site's name", parseSite)
    .option('--json', 'print JSON instead of YAML')
    .action(async (name: string, { json }: { json?: boolean }) => {
      requireRoot(`site show ${name}`);
      const { detailsOf, detailsText } = await import('../admin/site/overview.ts');
      const details = await detailsOf(name, printNote);
      print(json ? escapeControls(JSON.stringify(details)) : detailsText(details));
    });
}
