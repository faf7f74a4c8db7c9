import { expect, test } from 'vitest';
import { problemWithDeploy } from '../../../src/policy/compile/deploy-settings.ts';
import { policyWith } from './policies.ts';

const problemWith = (deploy, more) => {
  const named = { commands: { a: ['true'] }, reload: { a: [['/usr/bin/true']] } };
  return problemWithDeploy(policyWith({ ...named, deploy, ...more }), {
    detectMultisite: () => [],
    releasesShareCaches: more?.profile === 'drupal',
  });
};

test.each([
  ['maintenanceOn', 'maintenanceOff', 'a'],
  ['restore', 'backup', 'a'],
  ['pause', 'resume', ['a']],
  ['resume', 'pause', ['a']],
])('%s needs %s', (given, missing, value) => {
  expect(problemWith({ [given]: value })).toEqual({
    key: `deploy.${given}`,
    problem: `needs deploy.${missing} beside it. Add that.`,
  });
  expect(problemWith({ [given]: value, [missing]: value })).toBeUndefined();
});

test.each([
  ['database', {}, { database: 'auto' }],
  ['database', { multisite: true }, { database: { urlFile: '/a' } }],
  ['deploy.migrateFirst', { migrateFirst: true }, {}],
  ['deploy.migrateFirst', { migrateFirst: true }, { layout: 'releases', profile: 'drupal' }],
  ['deploy.perRelease', { perRelease: ['storage/cache'] }, { profile: 'laravel' }],
  ['deploy.perRelease', { perRelease: ['tmp'], shared: ['tmp'] }, {}],
  [
    'permissions.writable',
    { recipe: true },
    { profile: 'symfony', layout: 'releases', permissions: { writable: ['var'] } },
  ],
  ['deploy.links', { links: { a: 'a/b' } }, {}],
  ['copy.after', {}, { copy: { after: ['b'] } }],
])('%s is refused with %j and %j', (key, deploy, more) => {
  expect(problemWith(deploy, more)?.key).toBe(key);
});
