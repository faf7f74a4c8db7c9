// What `apply` does for a site, apart from serving it. Each task first looks whether it is due.
import * as fs from 'node:fs';
import { dirname } from 'node:path';
import { stringify } from 'yaml';
import { resolveAccounts } from '../../policy/accounts.ts';
import { writtenPartOf } from '../../policy/compile/compile.ts';
import {
  storeCompiled,
  storedText,
  type CompiledSite,
  type Sources,
  type StoredSite,
} from '../../policy/compiled.ts';
import { gateFolder, gateScript, servedFile } from '../../policy/gate.ts';
import type { Accounts, Policy } from '../../policy/policy.schema.ts';
import { rootsStore } from '../../policy/root-files.ts';
import { tolerate } from '../../protocol/errors.ts';
import { parseJson } from '../../protocol/validation.ts';
import { findUser, gidOf, primaryGidOf, uidOf } from '../../system/accounts.ts';
import { readOrEmpty } from '../../system/files.ts';
import { compiledFile, policyFile, workFolder } from '../../system/paths.ts';
import { readRootOwnedFile } from '../../system/root-owned.ts';
import { isMissing } from '../../system/tenant-tree.ts';
import type { Difference } from '../difference.ts';
import { makeOwnersFolder, makeRootFolder, rootCanMake, type Say } from '../files.ts';
import { createAsOwner, createOwner, firstFoldersOf } from '../site/create.ts';
import { unifiedDiff } from '../text-diff.ts';
import { withoutUrlSecrets } from '../url-secrets.ts';
import {
  gateScriptText,
  hasOwnWebUser,
  isGateFolderCurrent,
  makeGateFolder,
  writeGateScript,
} from './gate.ts';
import {
  applyMailbox,
  isMailboxCurrent,
  shareFreezeWithHandler,
  sudoCallersOf,
} from './mailbox.ts';
import { describeRule, ruleFile, rulesOf } from './rule-files.ts';
import { assertNotForeign, isRuleCurrent, ruleText, writeRule } from './sudoers.ts';

/** A site whose policy has passed its checks. */
export interface Subject extends CompiledSite {
  site: string;
  sources: Sources;
  /** The policy of every site on the host. */
  all: Map<string, Policy>;
}

export interface Due extends Difference {
  make: (say: Say) => unknown;
}

export type Task = (subject: Subject) => Due | undefined;

export const owner: Task = ({ site, policy }) => {
  if (!policy.serve || findUser(policy.owner)) return undefined;
  const make = async (say: Say): Promise<void> => createOwner(site, policy.owner, say);
  return { verb: 'make', what: `the user ${policy.owner}`, make };
};

export const rule: Task = ({ site, policy }) => {
  const [callers, file, [present]] = [sudoCallersOf(policy), ruleFile(site), rulesOf(site)];
  if (isRuleCurrent(site, callers)) return undefined;
  // A real run must get as far as withdrawing the rule of a caller who has been taken out.
  if (!present) assertNotForeign(file);
  const make = (): Promise<void> => writeRule(site, callers);
  if (callers.length === 0) return { verb: 'remove', what: describeRule(file), make };
  const diff = unifiedDiff(file, present?.text ?? '', ruleText(site, callers));
  return { verb: 'write', what: describeRule(file), diff, make };
};

/** Root makes it only where no tenant could redirect the mkdir. */
export const root: Task = ({ site, policy }) => {
  if (!isMissing(policy.root)) return undefined;
  if (!rootCanMake(policy.root)) {
    const make = (say: Say): Promise<void> => createAsOwner([policy.root], policy.owner, say);
    return policy.serve && { verb: 'make', what: policy.root, make };
  }
  const make = (say: Say): void => {
    const { phpRunsAsOwner } = policy.application;
    // Serving gives the root its group, which may not exist yet.
    const gid = phpRunsAsOwner || policy.serve ? primaryGidOf(policy.owner) : gidOf(policy.group);
    makeRootFolder(dirname(policy.root), 0o755);
    fs.mkdirSync(policy.root, { mode: 0o700 });
    fs.chownSync(policy.root, uidOf(policy.owner), gid);
    fs.chmodSync(policy.root, phpRunsAsOwner ? 0o755 : 0o2750);
    say(`${site}: made ${policy.root}`);
  };
  return { verb: 'make', what: policy.root, make };
};

/** As `site add --create` makes them, so that the secrets file has a place before the first deploy. */
export const firstFolders: Task = ({ policy }) => {
  const folders = policy.serve ? firstFoldersOf(policy) : [];
  const isEmpty =
    isMissing(policy.root) || tolerate(() => fs.readdirSync(policy.root).length) === 0;
  if (folders.length === 0 || !isEmpty) return undefined;
  const make = (say: Say): Promise<void> => createAsOwner(folders, policy.owner, say);
  return { verb: 'make', what: folders.join(' and '), make };
};

export const work: Task = ({ site, policy }) => {
  const holder = fs.lstatSync(workFolder(site), { throwIfNoEntry: false })?.uid;
  if (holder !== undefined && holder === findUser(policy.owner)?.uid) return undefined;
  const make = (say: Say): void => {
    const aside = makeOwnersFolder(workFolder(site), uidOf(policy.owner));
    if (aside) say(`${site}: the former owner's work folder is now ${aside}`);
  };
  return { verb: 'make', what: `${workFolder(site)} for ${policy.owner}`, make };
};

export const firstWork: Task = (subject) =>
  fs.existsSync(workFolder(subject.site)) ? undefined : work(subject);

export const mailbox: Task = ({ site, policy }) => {
  if (isMailboxCurrent(site, policy)) return undefined;
  const make = (say: Say): void => {
    applyMailbox(site, policy, say);
    shareFreezeWithHandler(site, policy);
  };
  return policy.mailbox === undefined
    ? { verb: 'remove', what: "the mailbox's copy of the policy", make }
    : { verb: 'update', what: `the mailbox ${policy.mailbox}`, make };
};

export const gateState: Task = ({ site, policy, settings }) => {
  const accounts: Accounts = resolveAccounts(policy, settings.minUid);
  if (isGateFolderCurrent(site, accounts)) return undefined;
  return { verb: 'make', what: gateFolder(site), make: () => makeGateFolder(site, accounts) };
};

export const gate: Task = ({ site, policy, all }) => {
  const ownWebUser = hasOwnWebUser(site, policy, all);
  const isServed = fs.existsSync(servedFile(site));
  const text = gateScriptText(site, policy, { ownWebUser, isServed });
  if (readOrEmpty(gateScript(site)) === text) return undefined;
  return { verb: 'write', what: gateScript(site), make: () => writeGateScript(site, text) };
};

/** The diff is from the policy that the last job or `apply` read. */
export const compiledPolicy: Task = ({ site, policy, settings, sources }) => {
  const present = tolerate(() => readRootOwnedFile(compiledFile(site)))?.toString() ?? '';
  if (present === storedText({ policy, settings }, sources)) return undefined;
  const asYaml = (one: Policy): string =>
    withoutUrlSecrets(stringify(writtenPartOf(one), { sortMapEntries: true }));
  const former = (parseJson(present) as Partial<StoredSite> | null | undefined)?.compiled?.policy;
  return {
    verb: 'write',
    what: `the compiled policy ${compiledFile(site)}`,
    diff: former && unifiedDiff(policyFile(site), asYaml(former), asYaml(policy)),
    make: () => storeCompiled({ policy, settings }, sources, rootsStore(site)),
  };
};
