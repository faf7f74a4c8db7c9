// A handler that starts puts right what a killed one left. That is a job like any other, signed with a
// key that is made for it and trusted by its process alone.
import { generateKeyPairSync, type KeyObject } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { isWorthAnAttempt, openDeployOf } from '../../../policy/open-deploy.ts';
import { tolerate } from '../../../protocol/errors.ts';
import type { JobEvent } from '../../../protocol/events.schema.ts';
import { parseJson } from '../../../protocol/validation.ts';
import { ByteReader } from '../../../system/byte-reader.ts';
import { nodeArgumentsFor } from '../../../system/shipped.ts';
import { startSystemProgram } from '../../../system/system-programs.ts';
import { signJob } from '../../sign.ts';
import type { Setup } from '../setup.ts';
import type { JobArguments } from './environment.ts';
import type { HandlerState } from './exchange.ts';

const ownUid = (): number => process.getuid?.() ?? -1;

export function needsRecovery({ site, workFolder }: Setup): boolean {
  const read = (): object | undefined =>
    tolerate(() => JSON.parse(readFileSync(`${workFolder}/journal.json`, 'utf8')) as object);
  return isWorthAnAttempt(openDeployOf(read, site, ownUid()));
}

export async function recoverAsHandler({ setup, mailbox, say }: HandlerState): Promise<void> {
  const { publicKey, privateKey } = generateKeyPairSync('ed25519');
  const handlersKey = { name: 'handler', publicKey: lineFor(publicKey) };
  const given: JobArguments = { setup, mailbox, callerUid: ownUid(), handlersKey };
  const steps = [{ type: 'recover', unattended: true } as const];
  const envelope = signJob({ steps }, { site: setup.site, mailbox }, privateKey);

  const args = [...nodeArgumentsFor('mailbox-job.cjs'), JSON.stringify(given)];
  const child = startSystemProgram(process.execPath, args, ['pipe', 'pipe', 'ignore']);
  const exited = once(child, 'exit');
  child.stdin?.end(`${envelope}\n`);
  let outcome = 'lost its process';
  const output = child.stdout && new ByteReader(child.stdout);
  for (let line; (line = await output?.line(Infinity));) {
    const event = parseJson(line.toString()) as JobEvent | undefined;
    if (event?.event === 'result')
      outcome = `${event.status}: ${event.error?.message ?? event.steps[0]?.summary ?? ''}`;
  }
  await exited;
  say(`${setup.site}: recovery ${outcome}`);
}

/** Admission reads only the last 32 bytes, which are the key here as they are in OpenSSH's format. */
const lineFor = (key: KeyObject): string =>
  `ssh-ed25519 ${key.export({ type: 'spki', format: 'der' }).toString('base64')}`;
