import { expect, test } from 'vitest';
import { problemWithDeploy } from '../../../src/policy/compile/deploy-settings.ts';

const problemWith = (deploy) =>
  problemWithDeploy(
    {
      commands: { a: ['true'] },
      reload: { a: [['/usr/bin/true']] },
      deploy: { pause: [], resume: [], ...deploy },
    },
    {},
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
