import type { Command } from 'commander';
import { exitStatusOf } from '../protocol/errors.ts';
import { escapeControls } from '../protocol/events.ts';
import { defineCommand, parseSite, print, requireRoot } from './options.ts';

export function addDoctor(program: Command): void {
  defineCommand(
    program,
    'doctor',
    'check the host and its sites, and print the fix for each finding',
    'sudo siterun doctor alpha',
  )
    .argument('[site]', 'default: every site', parseSite)
    .option('--json', 'print the report as JSON')
    .action(async (site: string | undefined, { json }: { json?: boolean }) => {
      requireRoot('doctor');
      const { examine } = await import('../admin/doctor/examine.ts');
      const { reportText } = await import('../admin/doctor/report.ts');
      const report = await examine(site);
      print(json ? escapeControls(JSON.stringify(report)) : reportText(report));
      if (report.errors > 0) process.exitCode = exitStatusOf({ code: 'POLICY_INVALID' });
    });
}
