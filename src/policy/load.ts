import { existsSync, statSync } from 'node:fs';
import { validateHostSettings, validatePolicy } from '../generated/root-validators.js';
import { SiterunError } from '../protocol/errors.ts';
import { CONFIG, OPERATOR_KEY, policyFile, STATE } from '../system/paths.ts';
import { readRootOwnedFile, resolveRootOwned } from '../system/root-owned.ts';
import type { HostSettings, Key, Policy } from './policy.schema.ts';
import { parseYamlFile } from './yaml/yaml-file.ts';

export function loadPolicy(site: string): Policy {
  const name = policyFile(site);
  const bytes = readRootOwnedFile(name);
  if (!bytes) {
    const cure = `See "sudo siterun site list", or write ${name} with "sudo siterun site add".`;
    throw new SiterunError('SITE_UNKNOWN', `The site ${site} has no policy. ${cure}`);
  }
  return parseYamlFile({ name, bytes, errorCode: 'POLICY_INVALID' }, validatePolicy);
}

export function loadHostSettings(): HostSettings {
  const name = `${CONFIG}/siterun.yaml`;
  const bytes = readRootOwnedFile(name) ?? Buffer.alloc(0);
  return parseYamlFile({ name, bytes, errorCode: 'POLICY_INVALID' }, validateHostSettings);
}

/** The key that root signs with. Every site trusts it, and no policy may reuse its name. */
export function loadOperatorKey(): Key {
  const key = operatorKeyOf(readRootOwnedFile(`${OPERATOR_KEY}.pub`));
  const secret = statSync(OPERATOR_KEY, { throwIfNoEntry: false });
  if (!secret || (secret.uid === 0 && !(secret.mode & 0o077))) return key;
  const cause = `${OPERATOR_KEY} is open to others than root, so it may have been copied.`;
  throw new SiterunError('FILE_UNTRUSTED', cause, 'Delete it and run: sudo siterun install');
}

export function operatorKeyOf(bytes?: Buffer): Key {
  const publicKey = bytes?.toString().trim();
  if (publicKey?.startsWith('ssh-ed25519 ')) return { name: 'operator', publicKey };
  const message = `${OPERATOR_KEY}.pub is missing or damaged. Run: sudo siterun install`;
  throw new SiterunError('NOT_INSTALLED', message);
}

export function resolveStateFolder(name: 'locks' | 'replay' | 'refusals'): string {
  const path = `${STATE}/${name}`;
  if (existsSync(path)) return resolveRootOwned(path);
  throw new SiterunError('NOT_INSTALLED', `${path} is missing. Run: sudo siterun install`);
}

/** Root runs a reload command, so nobody else may be able to choose the program. */
export function assertRootOwnedProgram([program = '']: string[]): void {
  if (program.startsWith('/') && existsSync(program)) return void resolveRootOwned(program);
  const cause = `The reload program ${program} is not an absolute path to a file that exists.`;
  throw new SiterunError('POLICY_INVALID', cause, 'Correct "reload" in the policy.');
}
