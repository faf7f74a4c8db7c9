import { expect, test } from 'vitest';
import { compileSite, writtenPartOf } from '../../../src/policy/compile/compile.ts';
import { BASE, sourceOf } from './policies.ts';

function compile(fields, others = []) {
  const sources = {
    site: 'alpha',
    policy: sourceOf('alpha.yaml', { ...BASE, ...fields }),
    settings: sourceOf('host.yaml', {}),
  };
  return compileSite(sources, () => others);
}

test("the application's paths are placed below the docroot, before the policy's own", () => {
  const { policy, settings } = compile({
    profile: 'wordpress',
    docroot: '$&',
    permissions: { writable: ['x'] },
  });
  expect(policy.application).toMatchObject({
    landmarks: ['$&/index.php', '$&/wp-content'],
    writable: ['$&/wp-content/uploads', '$&/wp-content/cache', 'x'],
    kept: ['$&/.maintenance'],
    acl: false,
    phpRunsAsOwner: false,
  });
  expect(settings.minUid).toBe(500);
  expect(Object.keys(writtenPartOf(policy))).not.toContain('application');
});

test('a policy cannot write what the compiler adds', () => {
  expect(() => compile({ application: {} })).toThrow('"application" is not a known key');
  expect(() => compile({ refusals: {} })).toThrow('"refusals" is not a known key');
});

test("only the reloads that name an owner's folder are refused", () => {
  const neighbour = compile({ root: '/nowhere/b' }).policy;
  const reload = {
    own: [['/bin/true'], ['/bin/sh', '/nowhere/a/x']],
    theirs: [['/bin/sh', '-c', 'cd /nowhere/b; make']],
    fine: [['/bin/sh', '/nowhere/ab']],
  };
  expect(compile({ reload }, [neighbour]).policy.refusals.reloads).toEqual([
    {
      name: 'own',
      message: expect.stringContaining('"reload.own" runs as root and names /nowhere/a/x'),
    },
    { name: 'theirs', message: expect.stringContaining('/nowhere/b') },
  ]);
});

test('a mistake under deploy is kept for the jobs that deploy', () => {
  expect(compile({}).policy.refusals.deploy).toBeUndefined();
  expect(compile({ deploy: { multisite: true } }).policy.refusals.deploy).toContain(
    '"deploy.multisite" is not for the profile generic',
  );
});
