import type { Command } from 'commander';
import { defineOperatorCommand, runAsOperator, type OperatorOptions } from './operator-command.ts';
import { requireRoot } from './options.ts';

export function addUninstall(program: Command): void {
  defineOperatorCommand(
    program,
    'uninstall',
    'remove the helper and its sudoers rules; policies, keys and records stay',
    'sudo siterun uninstall',
  ).action((options: OperatorOptions) =>
    runAsOperator(options, async (voice) => {
      requireRoot('uninstall');
      const { uninstall } = await import('../admin/install/uninstall.ts');
      await uninstall(voice);
    }),
  );
}
