import type { Command } from 'commander';
import { defineCommand, print, requireRoot } from './options.ts';

export function addInstall(program: Command): void {
  defineCommand(
    program,
    'install',
    'install or upgrade the helper; policies, keys and records stay',
    'sudo siterun install',
  )
    .option(
      '--node <path>',
      "run on this root-owned Node, 18.19 or later (default: the last one chosen, or the host's)",
    )
    .action(async (options: { node?: string }) => {
      requireRoot('install');
      const { install } = await import('../admin/install/install.ts');
      await install(options.node, print);
    });
}
