import type { Command } from 'commander';
import { exitStatusOf, SiterunError } from '../protocol/errors.ts';
import { runOneStep } from './job-command.ts';
import {
  addOutputOptions,
  addSigningOptions,
  addTransportOptions,
  defineCommand,
  parseSite,
  print,
  printNote,
  requireRoot,
  type JobOptions,
} from './options.ts';

type Options = JobOptions & { unattended?: true };

export function addRecover(program: Command): void {
  const summary = 'finish or undo a deploy that a crash cut short';
  const command = defineCommand(program, 'recover', summary, 'sudo siterun recover')
    .argument('[site]', 'default: every site that needs it', parseSite)
    .option('--unattended', 'for a timer or cron: give up on a deploy after five attempts');
  addTransportOptions(addOutputOptions(addSigningOptions(command))).action(run);
}

async function run(only: string | undefined, options: Options): Promise<void> {
  const { unattended, json } = options;
  const step = { type: 'recover', unattended } as const;
  if (only && !unattended) {
    await runOneStep(only, step, options);
    return;
  }

  if (options.ssh !== undefined)
    throw new SiterunError('USAGE', '--ssh needs a site.', 'Name it, and leave out --unattended.');
  requireRoot('recover');
  if (options.result !== undefined || options.mailbox !== undefined) {
    throw new SiterunError(
      'USAGE',
      '--result and --mailbox are for one site.',
      'Name it, and leave out --unattended.',
    );
  }
  const { strandedSites } = await import('../admin/site/stranded.ts');
  const sites = strandedSites(unattended ?? false).filter((site) => site === (only ?? site));
  if (sites.length === 0 && !unattended) (json ? printNote : print)('No site needs it.');

  // One site's failure does not hold the others back.
  let status = 0;
  for (const site of sites) {
    const result = await runOneStep(site, step, options);
    status ||= exitStatusOf(result.error);
    if (result.status === 'cancelled') break;
  }
  process.exitCode = status;
}
