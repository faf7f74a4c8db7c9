import { isCollection, isMap, isNode, isSeq, parseDocument, type Document } from 'yaml';
import { webUserOf } from '../../policy/accounts.ts';
import { valueAt } from '../../policy/compile/defaults.ts';
import { hostsDefaults, loadPolicy } from '../../policy/compile/load.ts';
import type { Policy } from '../../policy/policy.schema.ts';
import { reloadsOf } from '../../policy/reloads.ts';
import { messageOf, SiterunError } from '../../protocol/errors.ts';
import { decodeText } from '../../protocol/plain-text.ts';
import { quote } from '../../protocol/validation.ts';
import { STEP_TYPES, STEPS } from '../../steps/steps.ts';
import { policyFile } from '../../system/paths.ts';
import { readRootOwnedFile } from '../../system/root-owned.ts';
import { keepJobsOut } from '../exclusion.ts';
import type { Voice } from '../voice.ts';
import { YAML_STYLE } from './policy-text.ts';
import { savePolicy, vetPolicy } from './save-policy.ts';
import { unknownSite } from './state.ts';

type Path = (string | number)[];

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
  if (document.errors.length > 0) {
    throw new SiterunError('POLICY_INVALID', `${file} is not valid YAML. Run: sudoedit ${file}`);
  }
  const groundBefore = groundOf(document);
  for (const key of unset) {
    const path = pathTo(key, document);
    if (!document.hasIn(path)) {
      throw new SiterunError('USAGE', `${file} does not set ${quote(key)}. Check the key's name.`);
    }
    document.deleteIn(path);
  }
  for (const assignment of set) assign(assignment, document, () => loadPolicy(site));
  const text = document.toString(YAML_STYLE);
  vetPolicy(site, text);
  const moved = GROUND.find((_, index) => groundOf(document)[index] !== groundBefore[index]);
  if (moved) keepJobsOut(site, `a change of ${moved}`);
  await savePolicy(site, { text, former }, voice);
  voice.did(`${site}: changed ${file}`);
}

/** As a policy is loaded: each value is text, so that 0640 and 1.10 are written back as they were. */
export function parsePolicyDocument(bytes: Buffer): Document {
  return parseDocument(decodeText(bytes), { schema: 'failsafe', stringKeys: true });
}

function assign(assignment: string, document: Document, saved: () => Policy): void {
  const [, key, sign, text = ''] = /^([^=+]+?)([+-]?)=(.*)$/s.exec(assignment) ?? [];
  if (key === undefined) {
    throw new SiterunError(
      'USAGE',
      'A change has no "=". Write it as KEY=VALUE, KEY+=VALUE or KEY-=VALUE.',
    );
  }
  const path = pathTo(key, document);
  const before = document.getIn(path, true);
  const append = sign === '+';
  try {
    if (sign === '-') {
      const hosts = before === undefined && hostsList(path);
      if (hosts) document.setIn(path, document.createNode(hosts, { flow: true }));
      return takeOut(text, document.getIn(path, true));
    }
    const value = /^[[{]/.test(text) ? parseCollection(text) : text;
    if (append && isSeq(before)) return before.add(document.createNode(value));
    if (append && before !== undefined) throw new Error('it is not a list');
    const node = document.createNode(append ? [...defaultOf(path, saved), value] : value, {
      flow: true,
    });
    if (isNode(before)) node.comment = before.comment;
    // The word auto can hold no key, so it gives way to the map.
    if (key === 'database.urlFile' && document.get('database') === 'auto')
      document.delete('database');
    document.setIn(path, node);
  } catch (error) {
    const cause = `Cannot set ${quote(key)} (${String(messageOf(error).split('\n')[0])}).`;
    throw new SiterunError('USAGE', cause, 'Correct the key or its value.');
  }
}

function takeOut(text: string, list: unknown): void {
  if (!isSeq(list)) throw new Error('the policy has no such list');
  const rest = list.items.filter((item) => String(item) !== text);
  if (rest.length === list.items.length) throw new Error(`it does not hold ${quote(text)}`);
  list.items = rest;
}

/** What a list that the policy leaves out amounts to, so that adding to it takes nothing away. */
function defaultOf(path: Path, saved: () => Policy): unknown[] {
  const hosts = hostsList(path);
  if (hosts) return hosts;
  const key = path.filter((part) => typeof part === 'string').join('.');
  if (key === 'keys.steps') return STEP_TYPES.filter((type) => !STEPS[type].needsGrant);
  if (key === 'git.branches') return saved().git?.branches ?? [];
  if (key === 'permissions.adoptFrom') return [webUserOf(saved())];
  return key === 'deploy.reload' ? reloadsOf(saved()) : [];
}

function hostsList(path: Path): unknown[] | undefined {
  const value = valueAt(hostsDefaults().defaults, path.map(String));
  return Array.isArray(value) ? value : undefined;
}

function parseCollection(text: string): unknown {
  const parsed = parsePolicyDocument(Buffer.from(text));
  if (parsed.errors[0]) throw parsed.errors[0];
  return parsed.toJS();
}

/** Splits a key at its dots, except inside a name that the policy has. A key's entry goes by name. */
function pathTo(key: string, document: Document): Path {
  const [, map, ofSite] = /^deploy\.(sharedAs|links)\.(.+)$/.exec(key) ?? [];
  // These are named by paths, which have dots of their own.
  if (map && ofSite) return ['deploy', map, ofSite];

  const path: Path = [];
  for (const parts = key.split('.'); parts.length > 0;) {
    const holder = document.getIn(path, true);
    const names = namesIn(holder);
    const known = parts.findLastIndex((_, end) =>
      names.includes(parts.slice(0, end + 1).join('.')),
    );
    const name = parts.splice(0, Math.max(known, 0) + 1).join('.');
    path.push(isSeq(holder) && known !== -1 ? names.indexOf(name) : name);
  }
  return path;
}

function namesIn(holder: unknown): unknown[] {
  if (!isCollection(holder)) return [];
  if (isMap(holder)) return holder.items.map(({ key }) => String(key));
  return holder.items.map((item) => (isMap(item) ? item.get('name') : undefined));
}
