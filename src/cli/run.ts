import type { Command } from 'commander';
import { readJobFile } from '../transports/job-file.ts';
import { follow, prepare } from './job-command.ts';
import { defineJobCommand, junitOption, type JobOptions } from './options.ts';

export function addRun(program: Command): void {
  defineJobCommand(
    program,
    'run',
    'sign a job file and run it',
    'siterun run alpha deploy.yaml --key ~/alpha.key',
  )
    .argument('<jobfile>', 'YAML or JSON; - reads standard input')
    .option('--artifact <path>', "the folder, tar or tar.gz file for the job's artifact step")
    .addOption(junitOption())
    .action(async (site: string, path: string, options: JobOptions) => {
      await follow(site, options, async (say) =>
        prepare(site, await readJobFile(path), options, say),
      );
    });
}
