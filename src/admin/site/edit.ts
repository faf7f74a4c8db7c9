import { isDeepStrictEqual } from 'node:util';
import type { Document } from 'yaml';
import { webUserOf } from '../../policy/accounts.ts';
import { valueAt } from '../../policy/compile/defaults.ts';
import { hostsDefaults, loadPolicy } from '../../policy/compile/load.ts';
import { reloadsOf } from '../../policy/reloads.ts';
import { SiterunError, tolerate } from '../../protocol/errors.ts';
import { STEP_TYPES, STEPS } from '../../steps/steps.ts';
import { policyFile } from '../../system/paths.ts';
import { readRootOwnedFile } from '../../system/root-owned.ts';
import { keepJobsOut } from '../exclusion.ts';
import type { Voice } from '../voice.ts';
import type { Path } from './key-paths.ts';
import { assign, parsePolicyDocument, unsetKey } from './policy-changes.ts';
import { YAML_STYLE } from './policy-text.ts';
import { applySaved, savePolicy, vetPolicy } from './save-policy.ts';
import { unknownSite } from './state.ts';

/** What a job or its recovery stands on. Any other change, such as withdrawing a key, never waits. */
const GROUND = [
  'owner',
  'group',
  'webUser',
  'root',
  'docroot',
  'layout',
  'profile',
  'phpRunsAsOwner',
];

const groundOf = (document: Document): unknown[] => GROUND.map((key) => document.get(key));

/** Changes keys of a policy and keeps its comments. Only a policy that passes `apply` is saved. */
export async function editPolicy(
  site: string,
  { set, unset }: { set: string[]; unset: string[] },
  voice: Voice,
): Promise<void> {
  const file = policyFile(site);
  const former = readRootOwnedFile(file);
  if (!former) throw unknownSite(site);
  const document = parsePolicyDocument(former);
  const valuesBefore = tolerate((): unknown => document.toJS());
  if (document.errors.length > 0 || valuesBefore === undefined) {
    throw new SiterunError('POLICY_INVALID', `${file} is not valid YAML. Run: sudoedit ${file}`);
  }
  const groundBefore = groundOf(document);
  const outcomes = [
    ...unset.map((key) => unsetKey(key, document, file)),
    ...set.map((assignment) => assign(assignment, document, (path) => defaultList(site, path))),
  ];
  const needless = outcomes.filter((reason) => reason !== undefined);
  for (const reason of needless) voice.say(`${site}: ${reason}`);
  // A needless change may have written a default out, and two others may cancel each other.
  if (needless.length === outcomes.length || isDeepStrictEqual(document.toJS(), valuesBefore)) {
    voice.say(`${site}: ${file} is unchanged`);
    return applySaved(site, voice);
  }

  const text = document.toString(YAML_STYLE);
  vetPolicy(site, text);
  const moved = GROUND.find((_, index) => groundOf(document)[index] !== groundBefore[index]);
  if (moved) keepJobsOut(site, `a change of ${moved}`);
  await savePolicy(site, { text, former }, voice);
  voice.did(`${site}: changed ${file}`);
}

/** What a list that the policy leaves out amounts to, unless that is plainly nothing. */
function defaultList(site: string, path: Path): unknown[] | undefined {
  const hosts = valueAt(hostsDefaults().defaults, path.map(String));
  if (Array.isArray(hosts)) return hosts as unknown[];
  const key = path.filter((part) => typeof part === 'string').join('.');
  if (key === 'keys.steps') return STEP_TYPES.filter((type) => !STEPS[type].needsGrant);
  if (key === 'git.branches') return loadPolicy(site).git?.branches;
  if (key === 'permissions.adoptFrom') return [webUserOf(loadPolicy(site))];
  return key === 'deploy.reload' ? reloadsOf(loadPolicy(site)) : undefined;
}
