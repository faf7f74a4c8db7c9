import { lstatSync, statSync } from 'node:fs';
import { basename } from 'node:path';
import type { Command } from 'commander';
import type { Voice } from '../admin/voice.ts';
import { tolerate } from '../protocol/errors.ts';
import { GROUP_ALL, hasAny, OTHERS_ALL } from '../system/modes.ts';
import { generateKeyFiles, keepKeyFiles } from '../transports/keys.ts';
import { defineOperatorCommand, runAsOperator, type OperatorOptions } from './operator-command.ts';

export function addKeygen(program: Command): void {
  defineOperatorCommand(
    program,
    'keygen',
    'write a signing key to FILE and FILE.pub, or keep the one that is there',
    'siterun keygen alpha-pipeline',
  )
    .argument('<file>', 'where the private key goes')
    .action((file: string, options: OperatorOptions) =>
      runAsOperator(options, async (voice) => {
        const isTaken = tolerate(() => lstatSync(file)) !== undefined;
        const publicKey = await (isTaken ? keepKey(file, voice) : makeKey(file, voice));
        voice.say(
          'Give the second to "siterun site add" as --public-key, or add this to a policy:\n',
        );
        voice.say(`keys:\n  - name: ${suggestName(file)}\n    publicKey: ${publicKey}`);
        return { publicKey };
      }),
    );
}

async function makeKey(file: string, { did }: Voice): Promise<string> {
  const publicKey = await generateKeyFiles(file, basename(file));
  did(`Wrote ${file} (keep it secret) and ${file}.pub.`);
  return publicKey;
}

async function keepKey(file: string, { say, did, warn }: Voice): Promise<string> {
  const { publicKey, wrotePublic } = await keepKeyFiles(file, basename(file));
  if (wrotePublic) did(`Kept ${file}, which is a key already, and wrote ${file}.pub.`);
  else say(`Kept ${file}, which is a key already, and ${file}.pub.`);

  // In a shared directory, someone else may have put it there.
  const { uid, mode } = statSync(file);
  if (uid !== process.geteuid?.() || hasAny(mode, GROUP_ALL | OTHERS_ALL))
    warn(`${file} is another user's, or open to others. Use it only if you know who has had it.`);
  return publicKey;
}

function suggestName(file: string): string {
  const name = basename(file, '.key')
    .replace(/[^\w.@-]/g, '-')
    .replace(/^[^a-z0-9]+/i, '')
    .slice(0, 64);
  return name === '' || name === 'operator' ? 'pipeline' : name;
}
