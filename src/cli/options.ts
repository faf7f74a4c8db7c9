import { InvalidArgumentError, Option, type Command } from 'commander';
import { SiterunError } from '../protocol/errors.ts';
import * as field from '../protocol/fields.schema.ts';
import { plainText } from '../protocol/plain-text.ts';
import { DEFAULT_PICKUP } from '../transports/mailbox/transport.ts';
import type { TransportOptions } from '../transports/transport.ts';
import { addSiteChoice, NAMED_BY_FLAG, type SiteChoice } from './site-choice.ts';

export interface SigningOptions extends TransportOptions {
  host?: string;
  dryRun?: boolean;
  wait?: string;
  timeout?: string;
  env?: string[];
  artifact?: string;
}

export interface OutputOptions extends TransportOptions, SiteChoice {
  json?: boolean;
  result?: string;
  junit?: string;
  output?: string;
}

export type JobOptions = SigningOptions & OutputOptions;

/** Checks a word from the command line against the schema that it will have to pass anyway. */
export function parserFor({
  pattern,
  description,
}: {
  pattern: string;
  description: string;
}): (word: string) => string {
  return (word) => {
    if (new RegExp(pattern).test(word)) return word;
    throw new InvalidArgumentError(`It must be ${description}.`);
  };
}

export const parseSite = parserFor(field.site);

export const parseSiteOfJob = (word: string): string =>
  word === NAMED_BY_FLAG ? word : parseSite(word);

export function defineCommand(
  program: Command,
  name: string,
  summary: string,
  example: string,
): Command {
  return program
    .command(name)
    .description(summary)
    .addHelpText('after', `\nExample:\n  ${example}`);
}

/** A command that builds a job for a site, signs it and runs it. */
export function defineJobCommand(...definition: Parameters<typeof defineCommand>): Command {
  const command = defineCommand(...definition).argument(
    '<site>',
    "the site's name",
    parseSiteOfJob,
  );
  return addSiteChoice(addTransportOptions(addOutputOptions(addSigningOptions(command))));
}

export function addSigningOptions(command: Command): Command {
  const addName = (name: string, names: string[] = []): string[] => [
    ...names,
    parserFor(field.variable)(name),
  ];
  return command
    .addOption(
      new Option(
        '--key <file>',
        'the signing key, or its .pub if ssh-agent holds it; root needs none',
      ).env('SITERUN_KEY_FILE'),
    )
    .option(
      '--host <name>',
      'the host that may run it (default: this or the ssh server; any, for a mailbox)',
    )
    .option('--dry-run', 'check the job and say what it would do')
    .option(
      '--wait <duration>',
      'queue for this long if the site is busy',
      parserFor(field.duration),
    )
    .option(
      '--timeout <duration>',
      "stop sooner than the policy's timeout",
      parserFor(field.duration),
    )
    .option('--env <name>', 'pass on this variable, which passEnv must list (repeatable)', addName);
}

export function addOutputOptions(command: Command): Command {
  return command
    .option('--json', 'print only the result on standard output, and progress on standard error')
    .option('--result <file>', 'also write the result to this file, as JSON');
}

export function addSshOptions(command: Command): Command {
  return command
    .option('--ssh <address>', 'send the job over ssh to [USER@]HOST[:PORT]')
    .option('--ssh-identity <file>', "the key to log in with (default: ssh's own, and its agent)")
    .option('--ssh-known-hosts <file>', "the file with the server's host key (default: ssh's own)");
}

export function addTransportOptions(command: Command): Command {
  return addSshOptions(command)
    .option('--mailbox <dir>', "send the job through the site's mailbox, not through sudo")
    .option(
      '--pickup <duration>',
      `give up if the mailbox's handler has not taken it by then (default: ${DEFAULT_PICKUP})`,
      parserFor(field.duration),
    );
}

export const junitOption = (): Option =>
  new Option('--junit <file>', "write the permissions step's findings to this file, for Jenkins");

export const outputOption = (): Option =>
  new Option('--output <file>', 'download the backup to this file; - is standard output');

export function requireRoot(command: string): void {
  if (process.geteuid?.() === 0) return;
  throw new SiterunError('USAGE', `Only root can do this. Run: sudo siterun ${command}`);
}

/** For a command that changes the host. Those take turns. */
export async function requireRootsTurn(command: string): Promise<void> {
  requireRoot(command);
  const { awaitOtherOperators } = await import('../admin/exclusion.ts');
  awaitOtherOperators(printNote);
}

export function print(line: string): void {
  process.stdout.write(`${plainText(line)}\n`);
}

/** On standard error, so that what a program reads from `print` stays whole. */
export function printNote(line: string): void {
  process.stderr.write(`${plainText(line)}\n`);
}
