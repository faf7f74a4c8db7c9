import type { FromSchema } from 'json-schema-to-ts';
import type { Policy } from '../../policy/policy.schema.ts';
import { SiterunError } from '../../protocol/errors.ts';
import * as field from '../../protocol/fields.schema.ts';
import { stepSchema } from '../../protocol/job.schema.ts';
import { demand } from '../../protocol/validation.ts';
import type { StepDefinition } from '../definition.ts';
import { BUILT_IN_DRUSH, READ_ONLY_DRUSH } from './allow-list.ts';

const schema = stepSchema(
  'drush',
  {
    command: field.drushCommand,
    args: field.listOf(field.value),
    options: field.mapOf(field.drushOption, {
      ...field.value,
      type: ['string', 'number', 'boolean'],
    }),
    uri: field.line,
  },
  ['command'],
);

export type DrushStep = FromSchema<typeof schema>;

export const drushStep: StepDefinition<DrushStep> = {
  schema,
  check(step, policy) {
    checkCommandAndOptions(step, policy);
    checkUri(step, policy);
    checkArguments(step);
  },
  writes: ({ command }) => (READ_ONLY_DRUSH.includes(command) ? 'nothing' : 'anything'),
};

/** Exact names only: Drush accepts abbreviations in any case, so that "ph:e" is php:eval. */
function checkCommandAndOptions(step: DrushStep, { drush }: Policy): void {
  const entries = [...Object.entries(BUILT_IN_DRUSH), ...Object.entries(drush.allow)];
  const commands = [...new Set(entries.map(([command]) => command))];
  demand('DRUSH_NOT_ALLOWED', step.command, commands, 'drush.allow');

  const options = entries.flatMap(([command, names]) => (command === step.command ? names : []));
  for (const option of Object.keys(step.options ?? {})) {
    demand('DRUSH_NOT_ALLOWED', option, options, `drush.allow for ${step.command}`);
  }
}

function checkUri({ uri }: DrushStep, { drush }: Policy): void {
  if (uri === undefined || uri === drush.uri) return;
  demand('DRUSH_NOT_ALLOWED', uri, drush.uris, 'drush.uris');
}

function checkArguments({ command, args = [] }: DrushStep): void {
  if (args.some((argument) => /^[-@]/.test(argument))) {
    const cause = 'A Drush argument starts with - or @, so it would be an option or a site alias.';
    throw new SiterunError('DRUSH_NOT_ALLOWED', cause, 'Put options under "options".');
  }
  // Drush turns maintenance on for any other word, "off" and "false" included.
  if (command === 'maint:set' && !/^[01]$/.test(args.join())) {
    throw new SiterunError('DRUSH_NOT_ALLOWED', 'maint:set takes one argument. Give it 0 or 1.');
  }
}
