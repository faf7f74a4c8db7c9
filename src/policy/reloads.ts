import { existsSync } from 'node:fs';
import { SiterunError } from '../protocol/errors.ts';
import { demand } from '../protocol/validation.ts';
import { resolveRootOwned } from '../system/root-owned.ts';
import type { Policy } from './policy.schema.ts';

/** The entries of `reload` that a deploy's stage of that name runs. */
export function reloadsOf({ deploy, reload }: Policy): string[] {
  const forWorkers = [...deploy.pause, ...deploy.resume];
  return deploy.reload ?? Object.keys(reload).filter((name) => !forWorkers.includes(name));
}

/** Throws unless root may run this entry of `reload` now. */
export function checkReload(name: string, policy: Policy): void {
  demand('NAME_NOT_IN_POLICY', name, Object.keys(policy.reload), 'reload');
  for (const command of policy.reload[name] ?? []) assertRootOwnedProgram(command);
  const refusal = policy.refusals.reloads.find((one) => one.name === name);
  if (refusal) throw new SiterunError('POLICY_INVALID', refusal.message);
}

/** Root runs a reload command, so nobody else may be able to choose the program. */
export function assertRootOwnedProgram([program = '']: string[]): void {
  if (!program.startsWith('/') || !existsSync(program)) {
    const cause = `The reload program ${program} is not an absolute path to a file that exists.`;
    throw new SiterunError('POLICY_INVALID', cause, 'Correct "reload" in the policy.');
  }
  resolveRootOwned(program);
}
