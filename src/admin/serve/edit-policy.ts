import { existsSync, readFileSync } from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import { isMap, isScalar } from 'yaml';
import { webUserOf } from '../../policy/accounts.ts';
import { writtenPartOf } from '../../policy/compile/compile.ts';
import { loadPolicy } from '../../policy/compile/load.ts';
import { SiterunError } from '../../protocol/errors.ts';
import { policyFile } from '../../system/paths.ts';
import { resolveRootOwned } from '../../system/root-owned.ts';
import { parsePolicyDocument } from '../site/edit.ts';
import { YAML_STYLE } from '../site/policy-text.ts';
import { locate } from './programs.ts';
import type { Site } from './serve.types.ts';
import type { OnFailure } from './undo.ts';
import { rewrite } from './write-files.ts';

export interface PolicyChange {
  path: ['group' | 'webUser'] | ['permissions', 'adoptFrom' | 'acl'];
  value: string | string[] | boolean;
}

export function policyChanges({ policy, group, webUser, sftp }: Site): PolicyChange[] {
  const { adoptFrom, acl } = policy.permissions;
  const changes: PolicyChange[] = [];
  if (policy.group !== group) changes.push({ path: ['group'], value: group });
  if (webUserOf(policy) !== webUser) {
    changes.push({ path: ['webUser'], value: webUser });
    const value = adoptFrom?.map((user) => (user === webUserOf(policy) ? webUser : user));
    if (value?.includes(webUser)) changes.push({ path: ['permissions', 'adoptFrom'], value });
  }
  // One umask cannot suit both code and uploads, but a default ACL takes its place among the uploads.
  if (sftp && acl === undefined && existsSync(locate('setfacl')))
    changes.push({ path: ['permissions', 'acl'], value: true });
  return changes;
}

export const describeChanges = (changes: PolicyChange[]): string =>
  changes
    .map(
      ({ path, value }) =>
        `${path.join('.')}: ${Array.isArray(value) ? `[${value.join(', ')}]` : String(value)}`,
    )
    .join(', ');

/** Keeps the comments, and then proves that nothing else has changed. */
export function editPolicy(site: Site, changes: PolicyChange[], onFailure: OnFailure): void {
  const file = resolveRootOwned(policyFile(site.name));
  const document = parsePolicyDocument(readFileSync(file));
  const expected = structuredClone(writtenPartOf(site.policy));
  for (const { path, value } of changes) {
    const asText = typeof value === 'boolean' ? String(value) : value;
    document.setIn(
      path,
      Array.isArray(asText) ? document.createNode(asText, { flow: true }) : asText,
    );
    if (path.length === 1) Object.assign(expected, { [path[0]]: value });
    else Object.assign(expected.permissions, { [path[1]]: value });
  }
  if (isMap(document.contents) && site.policy.webUser === undefined) {
    const { items } = document.contents;
    const at = (name: string): number =>
      items.findIndex(({ key }) => (isScalar(key) ? key.value : key) === name);
    if (at('webUser') !== -1) items.splice(at('group') + 1, 0, ...items.splice(at('webUser'), 1));
  }
  rewrite(file, document.toString(YAML_STYLE), onFailure);
  if (isDeepStrictEqual(writtenPartOf(loadPolicy(site.name)), expected)) return;
  throw new SiterunError(
    'POLICY_INVALID',
    `${file} cannot be edited without changing more, as when it uses YAML anchors.`,
    `Write its values out, so that these can be set: ${describeChanges(changes)}.`,
  );
}
