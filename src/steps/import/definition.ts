import type { FromSchema } from 'json-schema-to-ts';
import type { Policy } from '../../policy/policy.schema.ts';
import { SiterunError } from '../../protocol/errors.ts';
import * as field from '../../protocol/fields.schema.ts';
import { stepSchema } from '../../protocol/job.schema.ts';
import { checkDeploySettings, reloadsOfRecipe } from '../checks.ts';
import type { StepDefinition } from '../definition.ts';

const schema = stepSchema('import', { from: field.source, checkOnly: field.flag });

export type ImportStep = FromSchema<typeof schema>;

export const importStep: StepDefinition<ImportStep> = {
  schema,
  check({ from }, policy) {
    if (from) checkSource(from, policy);
    checkDeploySettings(policy);
  },
  writes: ({ checkOnly }) => (checkOnly ? 'nothing' : 'anything'),
  isRecipe: true,
  isAllowedWhenFrozen: false,
  reloads: reloadsOfRecipe,
  takesArtifact: ({ checkOnly }) => !checkOnly,
  needsGrant: "An import replaces the site's data",
  describe: ({ from, checkOnly }) => [from && `from ${from}`, checkOnly && '(only a check)'],
};

function checkSource(from: string, { copy }: Policy): void {
  if (copy.from.includes(from)) return;
  const cause = `This site takes no copy from ${from} (copy.from: ${copy.from.join(', ') || 'none'}).`;
  const remedy = `The source comes first: siterun copy FROM TO. If this site's data really is to be replaced, add ${from} to copy.from in its policy.`;
  throw new SiterunError('NAME_NOT_IN_POLICY', cause, remedy);
}
