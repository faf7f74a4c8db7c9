import { existsSync, lstatSync, mkdirSync, statSync } from 'node:fs';
import { SiterunError, tolerate } from '../protocol/errors.ts';
import { GROUP_ALL, hasAny, OTHERS_ALL } from '../system/modes.ts';
import {
  COMPILED,
  compiledFile,
  HOST_SETTINGS,
  OPERATOR_KEY,
  policyFile,
  STATE,
} from '../system/paths.ts';
import { isWeak, readRootOwnedFile, resolveRootOwned } from '../system/root-owned.ts';
import {
  loadOrCompile,
  type CompiledSite,
  type SourceFile,
  type Sources,
  type Store,
} from './compiled.ts';
import { OPERATOR, type Key } from './policy.schema.ts';

export function readPolicySource(site: string): SourceFile {
  const name = policyFile(site);
  const bytes = readRootOwnedFile(name);
  if (bytes) return { name, bytes };
  const remedy = `See "sudo siterun site list", or write ${name} with "sudo siterun site add".`;
  throw new SiterunError('SITE_UNKNOWN', `The site ${site} has no policy.`, remedy);
}

export function readSettingsSource(): SourceFile {
  return { name: HOST_SETTINGS, bytes: readRootOwnedFile(HOST_SETTINGS) ?? Buffer.alloc(0) };
}

export function readSources(site: string): Sources {
  return { site, policy: readPolicySource(site), settings: readSettingsSource() };
}

/** The site as root may trust it: compiled from files that only root can have changed. */
export function loadCompiledSite(site: string): CompiledSite {
  return loadOrCompile(readSources(site), rootsStore(site));
}

export function rootsStore(site: string): Store {
  const file = compiledFile(site);
  // This also checks the folders above, before anything is made in them.
  resolveStateFolder('locks');
  if (!existsSync(COMPILED)) tolerate(() => mkdirSync(COMPILED, { mode: 0o700 }));
  if (existsSync(COMPILED) && isWeak(lstatSync(COMPILED))) {
    const cause = `Someone other than root can change ${COMPILED}, so nothing in it is trusted.`;
    throw new SiterunError('FILE_UNTRUSTED', cause, 'Delete it. The next job makes it anew.');
  }
  // One that someone else can have changed is as good as none, and is replaced.
  return { file, read: () => tolerate(() => readRootOwnedFile(file)) };
}

/** Every site trusts it. */
export function loadOperatorKey(): Key {
  const key = operatorKeyOf(readRootOwnedFile(`${OPERATOR_KEY}.pub`));
  const secret = statSync(OPERATOR_KEY, { throwIfNoEntry: false });
  if (!secret || (secret.uid === 0 && !hasAny(secret.mode, GROUP_ALL | OTHERS_ALL))) return key;
  const cause = `${OPERATOR_KEY} is open to others than root, so it may have been copied.`;
  throw new SiterunError('FILE_UNTRUSTED', cause, 'Delete it and run: sudo siterun install');
}

export function operatorKeyOf(bytes?: Buffer): Key {
  const publicKey = bytes?.toString().trim();
  if (publicKey?.startsWith('ssh-ed25519 ')) return { name: OPERATOR, publicKey };
  const message = `${OPERATOR_KEY}.pub is missing or damaged. Run: sudo siterun install`;
  throw new SiterunError('NOT_INSTALLED', message);
}

export function resolveStateFolder(name: 'locks' | 'replay' | 'refusals'): string {
  const path = `${STATE}/${name}`;
  if (existsSync(path)) return resolveRootOwned(path);
  throw new SiterunError('NOT_INSTALLED', `${path} is missing. Run: sudo siterun install`);
}
