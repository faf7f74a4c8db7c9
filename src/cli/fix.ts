import type { Command } from 'commander';
import { runOneStep } from './job-command.ts';
import { defineJobCommand, type JobOptions } from './options.ts';

export function addFix(program: Command): void {
  const addUser = (user: string, users: string[] = []): string[] => [...users, ...user.split(',')];
  defineJobCommand(
    program,
    'fix',
    "give a site's files their owner, group and modes",
    'sudo siterun fix alpha --dry-run',
  )
    .option(
      '--adopt <user>',
      "also take over this user's files, for this run (root only; repeatable)",
      addUser,
    )
    .action(async (site: string, options: JobOptions & { adopt?: string[] }) => {
      await runOneStep(site, { type: 'permissions', mode: 'fix', adopt: options.adopt }, options);
    });
}
