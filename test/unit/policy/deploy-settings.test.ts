import { expect, test } from 'vitest';
import { problemWithDeploy } from '../../../src/policy/compile/deploy-settings.ts';

const problemWith = (deploy, more) =>
  problemWithDeploy(
    {
      commands: { a: ['true'] },
      reload: { a: [['/usr/bin/true']] },
      deploy: { pause: [], resume: [], ...deploy },
      copy: { after: [] },
      ...more,
    },
    { detectMultisite: () => [] },
  );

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
  ['copy.after', {}, { copy: { after: ['b'] } }],
])('%s is refused with %j and %j', (key, deploy, more) => {
  expect(problemWith(deploy, more)?.key).toBe(key);
});
