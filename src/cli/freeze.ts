import type { Command } from 'commander';
import * as field from '../protocol/fields.schema.ts';
import { defineOperatorCommand, runAsOperator, type OperatorOptions } from './operator-command.ts';
import { parserFor, parseSite, requireRootsTurn } from './options.ts';

const parseReason = parserFor(
  field.text('^(?=.*\\S)[^\\u0000-\\u001f\\u007f]{1,500}$', 'one line of up to 500 characters'),
);

export function addFreeze(program: Command): void {
  const summary = 'refuse the jobs that would change a site';
  defineOperatorCommand(
    program,
    'freeze',
    summary,
    'sudo siterun freeze alpha --reason "Sale until Monday"',
  )
    .argument('<site>', "the site's name", parseSite)
    .requiredOption('--reason <text>', 'what each caller is told', parseReason)
    .action((site: string, options: { reason: string } & OperatorOptions) =>
      runAsOperator(options, async (voice) => {
        await requireRootsTurn(`freeze ${site} --reason TEXT`);
        const { freeze } = await import('../admin/site/freeze.ts');
        freeze(site, options.reason, voice);
      }),
    );

  defineOperatorCommand(program, 'unfreeze', 'end a freeze', 'sudo siterun unfreeze alpha')
    .argument('<site>', "the site's name", parseSite)
    .action((site: string, options: OperatorOptions) =>
      runAsOperator(options, async (voice) => {
        await requireRootsTurn(`unfreeze ${site}`);
        const { unfreeze } = await import('../admin/site/freeze.ts');
        unfreeze(site, voice);
      }),
    );
}
