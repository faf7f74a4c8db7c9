import type { Command } from 'commander';
import * as field from '../protocol/fields.schema.ts';
import { runOneStep } from './job-command.ts';
import { defineJobCommand, parserFor, type JobOptions } from './options.ts';

export function addRollback(program: Command): void {
  defineJobCommand(
    program,
    'rollback',
    'go back to the previous release; the data stays',
    'sudo siterun rollback alpha',
  )
    .option('--to <id>', 'go to this release instead', parserFor(field.stamp))
    .option('--from <id>', 'do nothing unless this release is live', parserFor(field.stamp))
    .action(async (site: string, options: JobOptions & { to?: string; from?: string }) => {
      await runOneStep(site, { type: 'rollback', to: options.to, from: options.from }, options);
    });
}
