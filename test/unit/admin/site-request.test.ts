import { describe, expect, test } from 'vitest';
import { mismatchesOf, digestOf } from '../../../src/admin/site/request.ts';
import { compilePolicy } from '../../../src/policy/compile/compile.ts';
import { makeKey } from '../../support/signer.ts';

const keyNamed = (name) => ({ name, publicKey: makeKey().publicKey.split(' ', 2).join(' ') });
const [ci, spare] = [keyNamed('ci'), keyNamed('spare')];
const URL = 'git@git.example.org:web/alpha.git';
const REQUEST = { root: '/var/www/alpha', caller: ['jenkins'], keys: [ci], git: true };
const POLICY = {
  version: 1,
  owner: 'alpha',
  group: 'www-data',
  root: '/var/www/alpha',
  profile: 'generic',
  callers: ['jenkins'],
  keys: [ci],
  git: { url: URL },
};

/** `first` has the flags of the run that made the policy. */
function compare(flags, fields = {}, { first, isServed = false, defaults } = {}) {
  const bytes = Buffer.from(JSON.stringify({ ...POLICY, ...fields }));
  return mismatchesOf(
    { ...REQUEST, ...flags },
    compilePolicy('alpha', { name: 'alpha.yaml', bytes }, { defaults }),
    { first: first && digestOf({ ...REQUEST, ...first }), isServed, defaults },
  );
}
const remedy = (...args) => compare(...args).flatMap((difference) => difference.remedy);
const branches = (...names) => ({ git: { url: URL, branches: names } });

test('flags that are left out are not compared', () => {
  expect(compare({}, { owner: 'other', layout: 'releases', ...branches('live') })).toEqual([]);
});

test("a flag holds if it is the policy's default", () => {
  const flags = { webUser: 'www-data', layout: 'in-place', docroot: '.' };
  expect(compare({ ...flags, branch: ['master', 'main'] })).toEqual([]);
});

test.each([
  [{ root: '/srv/alpha' }, 'root', '/var/www/alpha', '/srv/alpha'],
  [{ owner: 'beta' }, 'owner', 'alpha', 'beta'],
  [{ group: 'web' }, 'group', 'www-data', 'web'],
  [{ webUser: 'web' }, 'webUser', 'www-data', 'web'],
  [{ phpAsOwner: true }, 'phpRunsAsOwner', 'false', 'true'],
  [{ profile: 'drupal' }, 'profile', 'generic', 'drupal'],
  [{ docroot: 'web' }, 'docroot', '.', 'web'],
  [{ layout: 'releases' }, 'layout', 'in-place', 'releases'],
  [{ gitUrl: '/srv/a.git' }, 'git.url', URL, '/srv/a.git'],
  [{ gitDirectory: 'site' }, 'git.directory', 'none', 'site'],
  [{ gitInto: 'wp-content' }, 'git.into', 'none', 'wp-content'],
])('%j differs, even for the request that made the policy', (flags, key, held, asked) => {
  expect(compare(flags, {}, { first: flags })).toEqual([
    { key, held, asked, remedy: [`${key}=${asked}`] },
  ]);
});

test('a served site has another group and web user, and all else still counts', () => {
  const flags = { group: 'www-data', webUser: 'www-data', owner: 'beta' };
  expect(remedy(flags, { group: 'web-alpha' }, { isServed: true })).toEqual(['owner=beta']);
});

test("--no-git objects to the policy's remote, and not to the host's", () => {
  expect(remedy({ git: false })).toEqual(['--unset', 'git']);
  expect(compare({ git: false }, { git: undefined })).toEqual([]);
  const defaults = { git: { url: URL } };
  expect(compare({ git: false }, { git: undefined }, { defaults })).toEqual([]);
});

describe('lists', () => {
  const live = { branch: ['live'] };
  const longer = { callers: ['dev', 'jenkins'], keys: [ci, spare], ...branches('live', 'next') };
  const SHORTEN = ['callers-=dev', '--unset', 'keys.spare', 'git.branches-=next'];

  test('may hold more for the request that made the policy', () => {
    expect(compare(live, longer, { first: live })).toEqual([]);
  });

  test('must be equal with no record', () => {
    expect(remedy(live, longer)).toEqual(SHORTEN);
  });

  test.each([{ caller: ['jenkins', 'dev'] }, { keys: [ci, spare] }, { branch: ['live', 'next'] }])(
    'must be equal once something is taken out of the command: %#',
    (more) => {
      expect(remedy(live, longer, { first: { ...live, ...more } })).toEqual(SHORTEN);
    },
  );

  test('may never lack what is asked for', () => {
    const flags = { caller: ['jenkins', 'ops'] };
    expect(compare(flags, longer, { first: flags })).toEqual([
      { key: 'callers', held: '[dev, jenkins]', asked: '[jenkins, ops]', remedy: ['callers+=ops'] },
    ]);
  });

  test('may hold only the usual branches once the last --branch is taken out', () => {
    expect(remedy({}, branches('live'), { first: live })).toEqual(['--unset', 'git.branches']);
    expect(compare({}, {}, { first: live })).toEqual([]);
    const defaults = { git: { branches: ['trunk'] } };
    expect(compare({}, {}, { first: live, defaults })).toEqual([]);
  });

  test('go by the public key, whatever its name and comment', () => {
    const renamed = { name: 'other', publicKey: `${ci.publicKey} a comment` };
    expect(compare({}, { keys: [renamed] })).toEqual([]);
    expect(remedy({ keys: [{ ...spare, name: 'ci' }] })).toEqual([
      '--unset',
      'keys.ci',
      `keys+={name: ci, publicKey: ${spare.publicKey}}`,
    ]);
  });
});

test("the digest ignores the order of flags, keys' names, and flags that set no key", () => {
  const one = { ...REQUEST, caller: ['a', 'b'], keys: [ci, spare] };
  const other = { ...REQUEST, caller: ['b', 'a'], keys: [spare, { ...ci, name: 'new' }] };
  expect(digestOf({ ...other, json: true, dryRun: true, create: true })).toEqual(digestOf(one));
  expect(digestOf({ ...one, owner: 'alpha' })).not.toEqual(digestOf(one));
});
