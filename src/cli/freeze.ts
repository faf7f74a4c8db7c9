import type { Command } from 'commander';
import * as field from '../protocol/fields.schema.ts';
import { defineCommand, parserFor, parseSite, print, requireRootsTurn } from './options.ts';

const parseReason = parserFor(
  field.text('^(?=.*\\S)[^\\u0000-\\u001f\\u007f]{1,500}$', 'one line of up to 500 characters'),
);

export function addFreeze(program: Command): void {
  const summary = 'refuse the jobs that would change a site';
  defineCommand(
    program,
    'freeze',
    summary,
    'sudo siterun freeze alpha --reason "Sale until Monday"',
  )
    .argument('<site>', "the site's name", parseSite)
    .requiredOption('--reason <text>', 'what each caller is told', parseReason)
    .action(async (site: string, { reason }: { reason: string }) => {
      await requireRootsTurn(`freeze ${site} --reason TEXT`);
      const { freeze } = await import('../admin/site/freeze.ts');
      freeze(site, reason, print);
    });

  defineCommand(program, 'unfreeze', 'end a freeze', 'sudo siterun unfreeze alpha')
    .argument('<site>', "the site's name", parseSite)
    .action(async (site: string) => {
      await requireRootsTurn(`unfreeze ${site}`);
      const { unfreeze } = await import('../admin/site/freeze.ts');
      unfreeze(site, print);
    });
}
