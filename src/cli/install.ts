import type { Command } from 'commander';
import { defineOperatorCommand, runAsOperator, type OperatorOptions } from './operator-command.ts';
import { requireRoot } from './options.ts';

export function addInstall(program: Command): void {
  defineOperatorCommand(
    program,
    'install',
    'install, upgrade or repair the helper; policies, keys and records stay',
    'sudo siterun install',
  )
    .option(
      '--node <path>',
      "run on this root-owned Node, 18.19 or later (default: the last one chosen, or the host's)",
    )
    .action((options: OperatorOptions & { node?: string }) =>
      runAsOperator(options, async (voice) => {
        requireRoot('install');
        const { install } = await import('../admin/install/install.ts');
        await install(options.node, voice);
      }),
    );
}
