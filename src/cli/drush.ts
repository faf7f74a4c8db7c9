import type { Command } from 'commander';
import { SiterunError } from '../protocol/errors.ts';
import type { StepOf } from '../steps/steps.ts';
import { follow, prepare } from './job-command.ts';
import { defineJobCommand, type JobOptions } from './options.ts';

export function addDrush(program: Command): void {
  defineJobCommand(
    program,
    'drush',
    "run one allowed Drush command as a site's owner",
    'sudo siterun drush alpha -- pm:list --format=json',
  )
    .argument(
      '<words...>',
      'after --: the full command name, its arguments and --name=value options',
    )
    .action(async (site: string, words: string[], options: JobOptions) => {
      // Several sites' output needs its labels.
      const bareOutput = !options.sites && !options.all;
      // A file or a pipe would take spelt-out bytes for the real ones.
      const isKept = bareOutput && !process.stdout.isTTY && !options.json;
      await follow(site, { ...options, bareOutput }, (say) =>
        prepare({ steps: [{ ...toStep(words), failOnBinary: isKept || undefined }] }, options, say),
      );
    });
}

function toStep(words: string[]): StepOf<'drush'> {
  const options = new Map<string, string | boolean>();
  const plain: string[] = [];
  let uri: string | undefined;
  for (const word of words) {
    // Every command runs with --yes.
    if (word === '-y' || word === '--yes') continue;
    const [, name, value] = /^--([^=]+)(?:=(.*))?$/s.exec(word) ?? [];
    if (name === 'uri' && value) uri = value;
    else if (name) options.set(name, value ?? true);
    else if (!word.startsWith('-')) plain.push(word);
    else
      throw new SiterunError(
        'USAGE',
        `${word} is a short option. Write it as --name or --name=value.`,
      );
  }
  const [command = '', ...args] = plain;
  return { type: 'drush', command, args, options: Object.fromEntries(options), uri };
}
