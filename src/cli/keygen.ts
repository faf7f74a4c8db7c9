import { basename } from 'node:path';
import type { Command } from 'commander';
import { generateKeyFiles } from '../transports/keys.ts';
import { defineCommand, print } from './options.ts';

export function addKeygen(program: Command): void {
  defineCommand(
    program,
    'keygen',
    'write a signing key to FILE and FILE.pub',
    'siterun keygen alpha-pipeline',
  )
    .argument('<file>', 'where the private key goes')
    .action(async (file: string) => {
      const publicKey = await generateKeyFiles(file, basename(file));
      print(`Wrote ${file} (keep it secret) and ${file}.pub.`);
      print('Give the second to "siterun site add" as --public-key, or add this to a policy:\n');
      print(`keys:\n  - name: ${suggestName(file)}\n    publicKey: ${publicKey}`);
    });
}

function suggestName(file: string): string {
  const name = basename(file, '.key')
    .replace(/[^\w.@-]/g, '-')
    .replace(/^[^a-z0-9]+/i, '')
    .slice(0, 64);
  return name === '' || name === 'operator' ? 'pipeline' : name;
}
