import type { Command } from 'commander';
import { follow, prepare } from './job-command.ts';
import { defineJobCommand, junitOption, outputOption, type JobOptions } from './options.ts';

export function addRun(program: Command): void {
  defineJobCommand(
    program,
    'run',
    'sign a job file and run it',
    'siterun run alpha deploy.yaml --key ~/alpha.key',
  )
    .argument('<jobfile>', 'YAML or JSON; - reads standard input')
    .option(
      '--artifact <path>',
      "the directory, tar or tar.gz file for the job's artifact or import step",
    )
    .addOption(junitOption())
    .addOption(outputOption())
    .action(async (site: string, path: string, options: JobOptions) => {
      const { readJobFile } = await import('../transports/job-file.ts');
      await follow(site, options, async (say) => prepare(await readJobFile(path), options, say));
    });
}
