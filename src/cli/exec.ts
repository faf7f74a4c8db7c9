import type { Command } from 'commander';
import { defineCommand, parseSite, printNote, requireRoot } from './options.ts';

export function addExec(program: Command): void {
  defineCommand(
    program,
    'exec',
    "run any program as a site's owner, in its live code (root only)",
    'sudo siterun exec alpha -- vendor/bin/drush sql:cli',
  )
    .argument('<site>', "the site's name", parseSite)
    .argument('<program...>', 'after --: the program and its arguments')
    .action(async (site: string, command: string[]) => {
      requireRoot(`exec ${site} -- PROGRAM`);
      const { exec } = await import('../admin/exec/exec.ts');
      process.exitCode = await exec(site, command, printNote);
    });
}
