import type { Command } from 'commander';
import { defineCommand, print, requireRoot } from './options.ts';

export function addUninstall(program: Command): void {
  const summary = 'remove the helper and its sudoers rules; policies, keys and records stay';
  defineCommand(program, 'uninstall', summary, 'sudo siterun uninstall').action(async () => {
    requireRoot('uninstall');
    const { uninstall } = await import('../admin/install/uninstall.ts');
    await uninstall(print);
  });
}
