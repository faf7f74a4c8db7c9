import type { FromSchema } from 'json-schema-to-ts';
import { OPERATOR, type Key, type Policy } from '../../policy/policy.schema.ts';
import { SiterunError } from '../../protocol/errors.ts';
import * as field from '../../protocol/fields.schema.ts';
import { stepSchema } from '../../protocol/job.schema.ts';
import { demand } from '../../protocol/validation.ts';
import type { StepDefinition } from '../definition.ts';
import { BUILT_IN_DRUSH, READ_ONLY_DRUSH, SHELLS, SQL_DUMP, SQL_QUERY } from './allow-list.ts';

const THROUGH_EXEC = 'sudo siterun exec SITE -- vendor/bin/drush';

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
    failOnBinary: { type: 'boolean' },
  },
  ['command'],
);

export type DrushStep = FromSchema<typeof schema>;

export const drushStep: StepDefinition<DrushStep> = {
  schema,
  check(step, policy, key) {
    checkWorksAsJob(step);
    try {
      checkCommandAndOptions(step, policy);
      checkUri(step, policy);
      checkArguments(step);
    } catch (error) {
      throw withAdviceFor(key, error);
    }
  },
  writes: ({ command }) => (READ_ONLY_DRUSH.includes(command) ? 'nothing' : 'anything'),
  describe: ({ command, args = [], options = {}, uri }) => [
    command,
    ...args,
    ...Object.entries(options).map(([name, value]) =>
      value === true ? `--${name}` : `--${name}=${value}`,
    ),
    uri,
  ],
};

/** A job has no input, and its output is text. These would lose data and still succeed. */
function checkWorksAsJob({ command, args = [], options = {} }: DrushStep): void {
  const refuse = (...sentences: string[]): never => {
    throw new SiterunError('DRUSH_NOT_ALLOWED', ...sentences);
  };
  const exec = `${THROUGH_EXEC} ${command}`;
  if (SQL_DUMP.includes(command) && !options['result-file']) {
    const cause = `A job's output is text, so the dump that ${command} prints would be corrupt.`;
    refuse(cause, 'Run: siterun backup SITE --output FILE');
  }
  if (SHELLS.includes(command))
    refuse(`${command} reads its input, and a job has none.`, `Run: ${exec}`);
  if (SQL_QUERY.includes(command) && !args.some(Boolean) && !options.file) {
    const cause = `${command} has neither a query nor --file, and a job has no input.`;
    refuse(cause, `Give it one, or run: ${exec}`);
  }
}

function withAdviceFor(key: Key, error: unknown): unknown {
  if (key.name !== OPERATOR || !(error instanceof SiterunError)) return error;
  const advice = `Root can also run any command outside a job: ${THROUGH_EXEC} COMMAND`;
  return new SiterunError(error.code, ...error.sentences, advice);
}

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
