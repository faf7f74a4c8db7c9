import type { Command } from 'commander';
import { SiterunError } from '../protocol/errors.ts';
import { defineOperatorCommand, runAsOperator, type OperatorOptions } from './operator-command.ts';
import { parseSite, requireRootsTurn } from './options.ts';

export function addSiteSet(site: Command): void {
  const addKey = (key: string, keys: string[] = []): string[] => [...keys, key];
  defineOperatorCommand(
    site,
    'set',
    "change keys of a site's policy, check it and apply it",
    'sudo siterun site set alpha limits.memory=1G callers+=deploy',
  )
    .argument('<site>', "the site's name", parseSite)
    .argument(
      '[changes...]',
      'KEY=VALUE, or KEY+=VALUE and KEY-=VALUE for a list; [a, b] is a list',
    )
    .option('--unset <key>', 'take a key out (repeatable)', addKey)
    .action(
      (
        name: string,
        set: string[],
        { unset = [], ...options }: { unset?: string[] } & OperatorOptions,
      ) =>
        runAsOperator(options, async (voice) => {
          await requireRootsTurn(`site set ${name} ...`);
          if (set.length + unset.length === 0) {
            throw new SiterunError(
              'USAGE',
              'There is nothing to change. Give KEY=VALUE or --unset KEY.',
            );
          }
          const { editPolicy } = await import('../admin/site/edit.ts');
          await editPolicy(name, { set, unset }, voice);
        }),
    );
}
