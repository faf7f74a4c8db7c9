import type { Command } from 'commander';
import * as field from '../protocol/fields.schema.ts';
import { runOneStep } from './job-command.ts';
import { defineJobCommand, parserFor, type JobOptions } from './options.ts';

export function addRestore(program: Command): void {
  defineJobCommand(
    program,
    'restore',
    'back up the database, then put an earlier backup in its place',
    'sudo siterun restore alpha 20270105-100000-1a2b',
  )
    .argument('<backup>', 'an id that "siterun status" shows', parserFor(field.stamp))
    .action(async (site: string, backup: string, options: JobOptions) => {
      await runOneStep(site, { type: 'restore', backup }, options);
    });
}
