import type { Command } from 'commander';
import * as field from '../protocol/fields.schema.ts';
import { openInput } from '../transports/artifact.ts';
import { loadSigner } from '../transports/signer.ts';
import { follow, jobFrom, runOneStep } from './job-command.ts';
import { defineJobCommand, parserFor, type JobOptions } from './options.ts';

type RestoreOptions = JobOptions & { input?: string };

const parseBackup = parserFor({
  ...field.stamp,
  description: `${field.stamp.description}. For a file, write --input before it`,
});

export function addRestore(program: Command): void {
  const command: Command = defineJobCommand(
    program,
    'restore',
    "back up a site's data, then put an earlier backup or a file in its place",
    'sudo siterun restore alpha 20270105-100000-1a2b\n  sudo siterun restore alpha --input dump.sql.gz',
  )
    .argument('[backup]', 'an id that "siterun status" shows', parseBackup)
    .option('--input <file>', 'a downloaded backup, or an SQL dump; - reads standard input')
    .action(async (site: string, backup: string | undefined, options: RestoreOptions) => {
      const { input } = options;
      if (options.all) command.error('error: name the sites whose data is replaced: --sites A,B');
      if (backup && input === undefined)
        await runOneStep(site, { type: 'restore', backup }, options);
      else if (!backup && input !== undefined) await importFile(site, input, options);
      else command.error("error: give either the argument 'backup' or --input FILE");
    });
}

async function importFile(site: string, path: string, options: JobOptions): Promise<void> {
  await follow(site, options, async (say) => {
    const signer = await loadSigner(options.key);
    const artifact = await openInput(path, say);
    return jobFrom({ steps: [{ type: 'import' }] }, options, { signer, artifact });
  });
}
