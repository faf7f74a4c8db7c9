// The host's `defaults`, which lie under every site's policy.
import { parseDocument } from 'yaml';
import { validateHostSettings } from '../../generated/HostSettings.js';
import { validateWrittenPolicy } from '../../generated/WrittenPolicy.js';
import type { Fault, Validator } from '../../protocol/validation.ts';
import type { HostSettings, WrittenPolicy } from '../policy.schema.ts';

type Keys = Record<string, unknown>;

/** Who may act, as whom and where, what root runs, and where data goes: one site's business each. */
const NEVER_A_DEFAULT = [
  'version',
  'owner',
  'group',
  'webUser',
  'root',
  'keys',
  'callers',
  'reload',
  'mailbox',
  'database',
  'copy',
  'serve',
];
/** Without its address, such a section is only for the sites that have it. */
const NEEDS_URL = ['git', 'deploy.health'];
const PASSWORD_IN_URL = /:\/\/[^\s/@"]*:[^\s/@"]+@/;

const SOME_SITE = {
  version: 1,
  owner: 'a',
  group: 'a',
  root: '/a',
  profile: 'generic',
  callers: [],
  keys: [],
};

export const isMap = (value: unknown): value is Keys =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

export function valueAt(keys: unknown, path: string[]): unknown {
  return path.reduce(
    (map, key) => (isMap(map) && Object.hasOwn(map, key) ? map[key] : undefined),
    keys,
  );
}

/** Whether the value at this dotted key is the host's, for the policy with this text. */
export function isFromDefaults(key: string, text: string, defaults: unknown): boolean {
  const parts = key.split('.');
  const list = parts.findIndex((part) => /^\d+$/.test(part));
  const path = list === -1 ? parts : parts.slice(0, list);
  return valueAt(defaults, path) !== undefined && !parseDocument(text).hasIn(path);
}

/** Maps are joined key by key. A list or any other value of the policy's replaces the default. */
function layUnder(own: Keys, defaults: Keys, above = ''): void {
  for (const [key, value] of Object.entries(defaults)) {
    if (key === '__proto__') continue;
    const given = valueAt(own, [key]);
    if (!isMap(value)) own[key] = given ?? structuredClone(value);
    else if (isMap(given)) layUnder(given, value, `${above}${key}.`);
    else if (given === undefined && (value.url ?? !NEEDS_URL.includes(above + key))) {
      own[key] = {};
      layUnder(own[key] as Keys, value, `${above}${key}.`);
    }
  }
}

export function policyValidatorWith({
  defaults = {},
}: Pick<HostSettings, 'defaults'>): Validator<WrittenPolicy> {
  return validatorOf((data) => {
    if (isMap(data)) layUnder(data, defaults);
    return validateWrittenPolicy(data) ? [] : (validateWrittenPolicy.errors as Fault[]);
  });
}

export const validateSettings: Validator<HostSettings> = validatorOf((data) => {
  if (!validateHostSettings(data)) return validateHostSettings.errors as Fault[];
  return faultsOf(data.defaults ?? {}).map((fault) => ({
    ...fault,
    instancePath: `/defaults${fault.instancePath}`,
  }));
});

function faultsOf(defaults: Keys): Fault[] {
  const refuse = (key: string, description: string): Fault[] => [
    {
      keyword: 'not',
      instancePath: `/${key}`,
      schemaPath: '',
      params: {},
      parentSchema: { description },
    },
  ];
  for (const [key, value] of Object.entries(defaults)) {
    if (NEVER_A_DEFAULT.includes(key)) return refuse(key, "left to each site's own policy");
    if (PASSWORD_IN_URL.test(JSON.stringify(value)))
      return refuse(key, "free of passwords, since every site's owner can read it");
  }
  // The defaults are checked as the policy of a site that sets nothing of its own.
  const policy: Keys = structuredClone(defaults);
  for (const path of NEEDS_URL) {
    const section = valueAt(policy, path.split('.'));
    if (isMap(section)) section.url ??= 'https://example.org/';
  }
  return validateWrittenPolicy({ ...SOME_SITE, ...policy })
    ? []
    : (validateWrittenPolicy.errors as Fault[]);
}

function validatorOf<T>(findFaults: (data: unknown) => Fault[]): Validator<T> {
  const validate: Validator<T> = (data): data is T => {
    validate.errors = findFaults(data);
    return validate.errors.length === 0;
  };
  return validate;
}
