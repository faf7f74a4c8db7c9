import type { Command } from 'commander';
import { runOneStep } from './job-command.ts';
import { defineJobCommand, junitOption, type JobOptions } from './options.ts';

export function addCheck(program: Command): void {
  defineJobCommand(
    program,
    'check',
    "compare a site's files with its profile; exit 1 on drift",
    'sudo siterun check alpha',
  )
    .addOption(junitOption())
    .action(async (site: string, options: JobOptions) => {
      await runOneStep(site, { type: 'permissions', mode: 'check' }, options);
    });
}
