import type { Command } from 'commander';
import { uninstall } from '../host/uninstall.ts';
import { defineCommand, print, requireRoot } from './options.ts';

export function addUninstall(program: Command): void {
  const summary = 'remove the helper and its sudoers rules; policies, keys and records stay';
  defineCommand(program, 'uninstall', summary, 'sudo siterun uninstall').action(() => {
    requireRoot('uninstall');
    uninstall(print);
  });
}
