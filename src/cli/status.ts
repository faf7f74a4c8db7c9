import type { Command } from 'commander';
import { runOneStep } from './job-command.ts';
import { defineJobCommand, type JobOptions } from './options.ts';

export function addStatus(program: Command): void {
  defineJobCommand(
    program,
    'status',
    'show what a site has deployed',
    'sudo siterun status alpha --json',
  ).action(async (site: string, options: JobOptions) => {
    await runOneStep(site, { type: 'status' }, options);
  });
}
