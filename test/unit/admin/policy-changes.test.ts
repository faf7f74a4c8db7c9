import { expect, test } from 'vitest';
import { assign, parsePolicyDocument, unsetKey } from '../../../src/admin/site/policy-changes.ts';

const POLICY = `
callers: [jenkins]
keys: [{ name: ci, publicKey: one }]
database: auto
git: { url: /srv/alpha.git }
rsync:
  files: &files { from: /a, to: b, exclude: [tmp] }
  more: *files
reload: { php: [[/bin/a, b]] }
`;
const defaultList = (path) => (path.join('.') === 'git.branches' ? ['main', 'master'] : undefined);

function change(words) {
  const document = parsePolicyDocument(Buffer.from(POLICY));
  const [, key] = /^--unset (.*)/.exec(words) ?? [];
  const needless = key ? unsetKey(key, document, 'FILE') : assign(words, document, defaultList);
  return { needless, values: document.toJS() };
}

test.each([
  ['callers=[jenkins]', 'has that value already'],
  ['callers+=jenkins', 'holds "jenkins" already'],
  ['keys+={publicKey: one, name: ci}', 'already'],
  ['reload.php+=[/bin/a, b]', 'already'],
  ['git.branches+=main', 'already'],
  ['callers-=dev', 'does not hold "dev"'],
  ['deploy.shared-=files', 'does not hold'],
  ['keys-={name: old, publicKey: two}', 'does not hold'],
  ['--unset php', 'php is not set'],
  ['--unset limits.memory', 'is not set'],
  ['--unset keys.ci.expires', 'is not set'],
  ['--unset keys.old.example.org', 'is not set'],
  ['--unset commands.warm.up', 'is not set'],
  ['--unset deploy.links.web/a.b', 'is not set'],
  ['--unset database.urlFile', 'is not set'],
])('%s has nothing to do', (words, reason) => {
  expect(change(words).needless).toContain(reason);
});

test.each([
  ['git.branches-=master', { git: { branches: ['main'] } }],
  ['git.branches+=next', { git: { branches: ['main', 'master', 'next'] } }],
  ['deploy.shared+=files', { deploy: { shared: ['files'] } }],
  ['keys-={name: ci, publicKey: one}', { keys: [] }],
  ['--unset keys.ci', { keys: [] }],
])('%s is a change', (words, values) => {
  expect(change(words)).toMatchObject({ needless: undefined, values });
});

// With most of these, what the operator means to take out would still be there.
test.each([
  ['--unset phpp', 'does not set'],
  ['--unset constructor', 'does not set'],
  ['--unset limits.memroy', 'does not set'],
  ['--unset keys.ci.expirs', 'does not set'],
  ['--unset rsync.files.delet', 'does not set'],
  ['--unset rsync.more.exclude', 'does not set'],
  ['--unset callers.jenkins', 'does not set'],
  ['calers-=jenkins', 'no such list'],
  ['php-=a', 'no such list'],
  ['keys.cj.steps-=deploy', 'no such list'],
  ['rsync.more.exclude-=tmp', 'no such list'],
  ['callers-=[jenkins]', 'does not hold'],
  ['reload.php-=/bin/a', 'does not hold'],
  ['keys-=ci', '--unset keys.NAME'],
  ['keys-={name: ci}', '--unset keys.NAME'],
  ['keys-={publicKey: one}', '--unset keys.NAME'],
])('%s is an error', (words, message) => {
  expect(() => change(words)).toThrow(message);
});
