import type { FromSchema } from 'json-schema-to-ts';
import { OPERATOR } from '../../policy/policy.schema.ts';
import { SiterunError } from '../../protocol/errors.ts';
import * as field from '../../protocol/fields.schema.ts';
import { stepSchema } from '../../protocol/job.schema.ts';
import { uidOf } from '../../system/accounts.ts';
import type { StepDefinition } from '../definition.ts';

const schema = stepSchema(
  'permissions',
  {
    mode: { enum: ['fix', 'check'] },
    adopt: field.listOf(field.text('^\\w[\\w.@-]{0,63}$', 'a user name or a uid')),
  },
  ['mode'],
);

export type PermissionsStep = FromSchema<typeof schema>;

export const permissionsStep: StepDefinition<PermissionsStep> = {
  schema,
  check({ adopt }, _, key) {
    if (!adopt) return;
    if (key.name !== OPERATOR) {
      const message = 'Only root may widen adoption. Run: sudo siterun fix SITE --adopt USER';
      throw new SiterunError('ADOPT_NOT_ALLOWED', message);
    }
    for (const user of adopt) uidOf(user);
  },
  writes: ({ mode }) => (mode === 'fix' ? 'anything' : 'nothing'),
  describe: ({ mode, adopt = [] }) => [mode, ...adopt.map((user) => `--adopt ${user}`)],
};
