import type { Command } from 'commander';
import * as field from '../protocol/fields.schema.ts';
import { runOneStep } from './job-command.ts';
import { defineJobCommand, parserFor, type JobOptions } from './options.ts';

export function addCommand(program: Command): void {
  defineJobCommand(
    program,
    'command',
    "run one of the policy's commands as a site's owner",
    'sudo siterun command alpha warm-cache',
  )
    .argument('<name>', 'a name under "commands" in the policy', parserFor(field.name))
    .action(async (site: string, name: string, options: JobOptions) => {
      await runOneStep(site, { type: 'command', name }, options);
    });
}
