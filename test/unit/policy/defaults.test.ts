import { expect, test } from 'vitest';
import { policyWith } from './policies.ts';

const defaults = {
  layout: 'releases',
  git: { branches: ['live'], tags: ['v*'] },
  commands: { notify: ['true'] },
  deploy: { keep: 2, onFailure: ['notify'], health: { retries: 1 } },
};

test("a policy's own values win, key by key, and its lists replace the host's", () => {
  const own = {
    git: { url: '/a.git', tags: [] },
    commands: { build: ['make'] },
    deploy: { keep: 3 },
  };
  expect(policyWith(own, { defaults })).toMatchObject({
    layout: 'releases',
    git: { url: '/a.git', branches: ['live'], tags: [] },
    commands: { notify: ['true'], build: ['make'] },
    deploy: { keep: 3, keepBackups: 5, onFailure: ['notify'] },
    refusals: { deploy: undefined },
  });
});

test('defaults for git or a health check give no site one, unless they have its address', () => {
  const { git, deploy } = policyWith({}, { defaults });
  expect([git, deploy.health]).toEqual([undefined, undefined]);
  const health = { url: 'auto' };
  expect(policyWith({}, { defaults: { deploy: { health } } }).deploy.health).toMatchObject(health);
});

test.each('owner group webUser root keys callers reload mailbox database copy serve'.split(' '))(
  '%s is never a default',
  (key) => {
    expect(() => policyWith({}, { defaults: { [key]: 'a' } })).toThrow(
      `host.yaml, line 1: "defaults.${key}" must be left to each site's own policy`,
    );
  },
);

test.each([
  [
    { deploy: { kep: 1 } },
    /host.yaml.*"defaults.deploy.kep" is not a known key.*Did you mean "keep"/,
  ],
  [{ deploy: { keep: 0 } }, /host.yaml.*"defaults.deploy.keep" must be/],
  [{ env: { A: 'https://me:secret@example.org/' } }, /"defaults.env" must be free of passwords/],
  [['a'], /"defaults" must be keys of a policy/],
])("the mistake in %j is the settings' own", (wrong, message) => {
  expect(() => policyWith({}, { defaults: wrong })).toThrow(message);
});
