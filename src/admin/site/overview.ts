// What `site list` and `site show` print.
import { lstatSync } from 'node:fs';
import { Document, isNode, isScalar, visit } from 'yaml';
import { webUserOf } from '../../policy/accounts.ts';
import { writtenPartOf } from '../../policy/compile/compile.ts';
import { allPolicies, loadHostSettings, loadPolicy } from '../../policy/compile/load.ts';
import { inLayout } from '../../policy/layout.ts';
import { limitsOf } from '../../policy/limits.ts';
import type { WrittenPolicy } from '../../policy/policy.schema.ts';
import { isAboutWholeJob, type AuditRecord } from '../../protocol/audit-record.ts';
import { alignColumns } from '../../report/columns.ts';
import { policyFile, workFolder } from '../../system/paths.ts';
import { listSites } from '../apply/apply.ts';
import { sudoCallersOf } from '../apply/mailbox.ts';
import { ruleFile } from '../apply/rule-files.ts';
import { readAuditLog } from '../audit-log.ts';
import type { Say } from '../files.ts';
import { withoutUrlSecrets } from '../url-secrets.ts';
import { YAML_STYLE } from './policy-text.ts';
import { pathsIn, sourcesOf, type Source } from './sources.ts';
import { stateOf, unknownSite, type SiteState } from './state.ts';

type ShownState = Omit<SiteState, 'policy'> & { policy?: WrittenPolicy };

export interface SiteDetails extends ShownState {
  files: { policy: string; rule?: string; work: string };
  /** What the profile and the policy come to, as patterns inside the root. */
  paths: { writable: string[]; secrets: string[] };
  sources?: Record<string, Source>;
  lastJob?: Pick<AuditRecord, 'id' | 'time' | 'caller' | 'key'> & { status: string };
}

export function allSites(note: Say): ShownState[] {
  const sites = listSites(note);
  const policies = allPolicies(sites);
  return sites.map((site) => withEffectivePolicy(stateOf(site, policies)));
}

export async function detailsOf(site: string, note: Say): Promise<SiteDetails> {
  const sites = listSites(() => undefined);
  if (!lstatSync(policyFile(site), { throwIfNoEntry: false })) throw unknownSite(site);
  const policy = loadPolicy(site);
  const { writable, secrets } = policy.application;
  const rule = sudoCallersOf(policy).length > 0 ? ruleFile(site) : undefined;
  const state = withEffectivePolicy(stateOf(site, allPolicies(sites)));
  return {
    ...state,
    sources: state.policy && sourcesOf(site, state.policy),
    files: { policy: policyFile(site), rule, work: workFolder(site) },
    paths: { writable: inLayout(policy, writable), secrets: inLayout(policy, secrets) },
    lastJob: await lastJobOf(site, note),
  };
}

export function siteTable(sites: ShownState[]): string[] {
  const rows = sites.map(({ site, state, policy, deployed }) => [
    site,
    state,
    policy?.owner,
    policy?.profile,
    policy?.layout,
    policy?.root,
    policy?.callers.join(','),
    (deployed?.revision ?? deployed?.artifact)?.slice(0, 12),
    deployed?.ref?.replace(/^(refs\/(heads|tags|remotes)\/)?(origin\/)?/, ''),
    deployed?.deployedAt?.replace(/:\d\d(\.\d+)?Z$/, 'Z'),
    deployed?.version,
  ]);
  const headings = [
    'SITE',
    'STATE',
    'OWNER',
    'PROFILE',
    'LAYOUT',
    'ROOT',
    'CALLERS',
    'DEPLOYED',
    'BRANCH',
    'DATE',
    'VERSION',
  ];
  return [
    ...alignColumns([headings, ...rows.map((row) => row.map((cell) => cell || '-'))]),
    ...sites.flatMap(({ site, problem }) =>
      (problem?.split('\n') ?? []).map((line) => `${site}: ${line}`),
    ),
  ];
}

export function detailsText({ policy, sources = {}, ...state }: SiteDetails): string {
  const document = new Document({ ...state, policy }, { aliasDuplicateObjects: false });
  visit(document, { Seq: (_, list) => void (list.flow = list.items.every(isScalar)) });
  for (const path of policy ? pathsIn(policy, []) : []) {
    const node = document.getIn(['policy', ...path], true);
    if (isNode(node)) node.comment = ` ${String(sources[path.join('.')])}`;
  }
  return document.toString(YAML_STYLE).trimEnd();
}

/** With the defaults that the schema cannot give. People paste this, so no address keeps a password. */
function withEffectivePolicy(state: SiteState): ShownState {
  const { policy } = state;
  if (!policy) return state;
  const webUser = webUserOf(policy);
  const { adoptFrom = [webUser] } = policy.permissions;
  const effective: WrittenPolicy = {
    ...writtenPartOf(policy),
    webUser,
    permissions: { ...policy.permissions, adoptFrom, acl: policy.application.acl },
    limits: limitsOf({ policy, settings: loadHostSettings() }),
  };
  const hideSecrets = (_: string, value: unknown): unknown =>
    typeof value === 'string' ? withoutUrlSecrets(value) : value;
  return { ...state, policy: JSON.parse(JSON.stringify(effective, hideSecrets)) as WrittenPolicy };
}

async function lastJobOf(site: string, note: Say): Promise<SiteDetails['lastJob']> {
  let last: SiteDetails['lastJob'];
  for await (const record of readAuditLog(site, note)) {
    if (!isAboutWholeJob(record)) continue;
    const { event, id, time, caller, key, dryRun } = record;
    if (event === 'started' && !dryRun) last = { id, time, caller, key, status: 'unfinished' };
    else if (last?.status === 'unfinished' && last.id === id && event !== 'refused') {
      last.status = record.status ?? event;
    }
  }
  return last;
}
