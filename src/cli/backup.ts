import type { Command } from 'commander';
import * as field from '../protocol/fields.schema.ts';
import { runOneStep } from './job-command.ts';
import { defineJobCommand, outputOption, parserFor, type JobOptions } from './options.ts';

type BackupOptions = JobOptions & { files?: boolean; keep: boolean; id?: string };

export function addBackup(program: Command): void {
  defineJobCommand(
    program,
    'backup',
    "back up a site's database, and download it if asked",
    'sudo siterun backup alpha --files --output alpha.tar',
  )
    .option('--files', 'add the shared and web-writable paths, without secrets')
    .addOption(outputOption())
    .option('--no-keep', 'with --output, leave no backup on the server')
    .option(
      '--id <backup>',
      'with --output, download this one and make none',
      parserFor(field.stamp),
    )
    .action(async (site: string, options: BackupOptions) => {
      const { files, id } = options;
      const download = options.output === undefined ? undefined : true;
      const keep = options.keep ? undefined : false;
      await runOneStep(site, { type: 'backup', files, download, keep, id }, options);
    });
}
