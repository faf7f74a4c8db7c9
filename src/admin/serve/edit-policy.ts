// What `site serve` writes into a policy.
import { existsSync, readFileSync } from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import { isMap, isScalar, visit, type Document } from 'yaml';
import { webUserOf } from '../../policy/accounts.ts';
import { writtenPartOf } from '../../policy/compile/compile.ts';
import { loadPolicy } from '../../policy/compile/load.ts';
import type { WebAccounts } from '../../policy/compile/web-accounts.ts';
import type { Policy } from '../../policy/policy.schema.ts';
import type { Serve } from '../../policy/serve.schema.ts';
import { SiterunError } from '../../protocol/errors.ts';
import { policyFile } from '../../system/paths.ts';
import { resolveRootOwned } from '../../system/root-owned.ts';
import { parsePolicyDocument } from '../site/policy-changes.ts';
import { YAML_STYLE } from '../site/policy-text.ts';
import { locate } from './programs.ts';
import type { Site } from './serve.types.ts';
import type { Attempt } from './undo.ts';
import { writtenAccountsOf } from './web-account.ts';
import { rewrite } from './write-files.ts';

export interface PolicyChange {
  path: ['group' | 'webUser' | 'serve'] | ['permissions', 'adoptFrom' | 'acl'];
  /** None takes the key out. */
  value?: string | string[] | boolean | Serve;
}

export function changesToServe(site: Site, keys: Serve): PolicyChange[] {
  const { name, policy, group, webUser, sftp } = site;
  const former = webUserOf(policy);
  const hasKeys = isDeepStrictEqual(policy.serve, keys);
  if (hasKeys && policy.group === group && former === webUser) return [];

  const changes = accountChanges(name, site);
  const { adoptFrom, acl } = policy.permissions;
  if (former !== webUser && adoptFrom?.includes(former)) {
    const value = adoptFrom.map((user) => (user === former ? webUser : user));
    changes.push({ path: ['permissions', 'adoptFrom'], value });
  }
  if (sftp && acl === undefined && existsSync(locate('setfacl')))
    changes.push({ path: ['permissions', 'acl'], value: true });
  return hasKeys ? changes : [...changes, { path: ['serve'], value: keys }];
}

/** The files stay with their group, so the policy must name the accounts that `serve` implied. */
export function changesToStop(name: string, policy: Policy): PolicyChange[] {
  if (!policy.serve) return [];
  const accounts = { webUser: webUserOf(policy), group: policy.group };
  return [...accountChanges(name, accounts), { path: ['serve'] }];
}

function accountChanges(name: string, { webUser, group }: WebAccounts): PolicyChange[] {
  const written = writtenAccountsOf(name);
  const changes: PolicyChange[] = [];
  if (written.group !== group) changes.push({ path: ['group'], value: group });
  if ((written.webUser ?? written.group) !== webUser)
    changes.push({ path: ['webUser'], value: webUser });
  return changes;
}

export const describeChanges = (changes: PolicyChange[]): string =>
  changes
    .map(({ path, value }) => {
      if (path[0] === 'serve') return value ? 'serve' : 'no serve';
      const text = Array.isArray(value) ? `[${value.join(', ')}]` : JSON.stringify(value);
      return `${path.join('.')}: ${text.replaceAll('"', '')}`;
    })
    .join(', ');

/** Keeps the comments, and then proves that nothing else has changed. */
export function editPolicy(name: string, changes: PolicyChange[], attempt: Attempt): void {
  const file = resolveRootOwned(policyFile(name));
  const document = parsePolicyDocument(readFileSync(file));
  const expected = valuesOf(loadPolicy(name));
  for (const { path, value } of changes) {
    setIn(document, path, value);
    if (path.length === 1) Object.assign(expected, { [path[0]]: value });
    else Object.assign(expected.permissions, { [path[1]]: value });
  }
  rewrite(file, document.toString(YAML_STYLE), attempt.onFailure);
  if (!isDeepStrictEqual(valuesOf(loadPolicy(name)), expected)) {
    throw new SiterunError(
      'POLICY_INVALID',
      `${file} cannot be edited without changing more, as when it uses YAML anchors.`,
      `Write its values out, so that these can be set: ${describeChanges(changes)}.`,
    );
  }
  attempt.did(`Set in ${policyFile(name)}: ${describeChanges(changes)}`);
}

const valuesOf = (policy: Policy): Omit<Policy, 'application' | 'refusals'> =>
  structuredClone({ ...writtenPartOf(policy), webUser: webUserOf(policy), serve: policy.serve });

function setIn(document: Document, path: PolicyChange['path'], value: PolicyChange['value']): void {
  if (value === undefined) return void document.deleteIn(path);
  const isNew = !document.hasIn(path);
  // Each value of a policy's document is text.
  const asText = (_: string, one: unknown): unknown =>
    typeof one === 'number' || typeof one === 'boolean' ? String(one) : one;
  const texts: unknown = JSON.parse(JSON.stringify(value, asText));
  document.setIn(path, typeof texts === 'string' ? texts : nodeOf(document, texts));
  if (isNew && path[0] === 'group') moveAfter(document, 'group', 'owner');
  if (isNew && path[0] === 'webUser') moveAfter(document, 'webUser', 'group');
}

/** A short list stands on one line. */
function nodeOf(document: Document, value: unknown): unknown {
  const node = document.createNode(value);
  visit(node, { Seq: (_, list) => void (list.flow = list.items.join().length < 80) });
  return node;
}

function moveAfter({ contents }: Document, name: string, earlier: string): void {
  if (!isMap(contents)) return;
  const { items } = contents;
  const at = (wanted: string): number =>
    items.findIndex(({ key }) => (isScalar(key) ? key.value : key) === wanted);
  items.splice(at(earlier) + 1, 0, ...items.splice(at(name), 1));
}
