import { expect, test } from 'vitest';
import { validateWrittenPolicy } from '../../../src/generated/WrittenPolicy.js';
import { parseYamlFile } from '../../../src/policy/yaml/yaml-file.ts';

const POLICY = `version: 1
owner: alpha
group: www-data # café
root: /var/www/alpha
profile: drupal
callers: [jenkins]
keys: []
`;
const parse = (bytes) =>
  parseYamlFile(
    { name: 'alpha.yaml', bytes: Buffer.from(bytes), errorCode: 'POLICY_INVALID' },
    validateWrittenPolicy,
  );

test.each([
  [`${POLICY}docrot: web`, /^alpha.yaml, line 8: "docrot" is not a known key .*docroot/],
  [`${POLICY}git:\n  url: /x\n  branch:\n    - a`, /line 10: "git.branch" is not a known key/],
  [`${POLICY}git:\n  tags: []`, /line 8: "git.url" is missing/],
  [`${POLICY}docroot: ../x`, /line 8: "docroot" must be a path inside the site/],
  [`${POLICY}limits:\n  memory: lots`, /line 9: "limits.memory" must be a size/],
  [`${POLICY}env:\n  A: b\n  A-B: c`, /line 10: "env.A-B" must be an environment variable name/],
  [`${POLICY}commands:\n  x: php -v`, /line 9: "commands.x" must be a list: the program/],
  [
    `${POLICY}git: { url: "https://u:secret@h/x" }`,
    /line 8: "git.url" must be .* without a password/,
  ],
  [`${POLICY}git: { url: "ext::sh -c x" }`, /"git.url" must be/],
  [`${POLICY}owner: beta`, /line 8: .*Map keys must be unique/],
  [POLICY.replace('drupal', 'joomla'), /line 5: "profile" must be one of drupal/],
  [POLICY.replace('[jenkins]', '[ALL]'), /line 6: "callers.0" must be a user/],
  [POLICY.replace('[jenkins]', '["a ALL=(ALL) ALL"]'), /line 6: "callers.0" must be a user/],
  [
    POLICY.replace('keys: []', 'keys:\n- name: k\n  publicKey: ssh-rsa AAAA'),
    /line 9: "keys.0.publicKey" must be/,
  ],
  [
    POLICY.replace('keys: []', 'keys:\n- name: operator\n  publicKey: x'),
    /line 8: "keys.0.name" must be a name other/,
  ],
  [POLICY.replace('version: 1', 'version: 2'), /line 1: "version" must be 1/],
  [POLICY.replace('owner', 'onwer'), /line 2: "onwer" is not a known key/],
  [POLICY.replace('[jenkins]', 'jenkins'), /line 6: "callers" must be a list, such as/],
  [POLICY.replace('[jenkins]', '[%dev]'), /line 6: .*quote a value that starts with %/],
  [
    Buffer.from(`${POLICY}permissions: { skip: [médias] }`, 'latin1'),
    /line 8: a value is not in UTF-8/,
  ],
  [`${POLICY}limits: { memory: 8M }`, /line 8: "limits.memory" must be a size of at least 64M/],
  ['', /line 1: "version" is missing/],
])('an error names file, line and key (%#)', (text, message) => {
  expect(() => parse(text)).toThrow(message);
});

test('values that look like numbers, dates or booleans stay as written', () => {
  const policy = parse(
    `${POLICY}git: { url: /x, branches: [1.10, 0755, no] }\nenv: { A: true, B: 2027-01-01 }`,
  );
  expect(policy.git.branches).toEqual(['1.10', '0755', 'no']);
  expect(policy.env).toEqual({ A: 'true', B: '2027-01-01' });
});

test.each([
  ['a byte-order mark', `\ufeff${POLICY}`],
  ['CRLF', POLICY.replaceAll('\n', '\r\n')],
  ['CR alone', POLICY.replaceAll('\n', '\r')],
  ['UTF-16LE', Buffer.from(`\ufeff${POLICY}`, 'utf16le')],
  ['UTF-16BE', Buffer.from(`\ufeff${POLICY}`, 'utf16le').swap16()],
  ['Latin-1 in a comment', Buffer.from(POLICY, 'latin1')],
])('a file with %s reads as the clean one', (_, bytes) => {
  expect(parse(bytes)).toEqual(parse(POLICY));
});
