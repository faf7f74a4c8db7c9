// What a shell needs to know of the commands, read from their definitions.
import type { Argument, Command, Option } from 'commander';
import { parseSite, parseSiteOfJob } from '../options.ts';

type Kind = 'choice' | 'file' | 'directory' | 'site' | 'sites' | 'user' | 'group' | 'text';

/** A place for a value: after a flag, or as a command's first, second or later argument. */
export interface Slot {
  /** As "siterun deploy --key" or "siterun deploy 1". */
  name: string;
  kind: Kind;
  choices: readonly string[];
}

export interface Described {
  word: string;
  description: string;
}

export interface Outline {
  /** As "siterun site add". */
  name: string;
  subcommands: Described[];
  flags: Described[];
  slots: Slot[];
}

/** The name in a definition's angle brackets says what the value is. */
const KINDS = new Map<string, Kind>([
  ['file', 'file'],
  ['path', 'file'],
  ['jobfile', 'file'],
  ['envelope', 'file'],
  ['dir', 'directory'],
  ['directory', 'directory'],
  ['user', 'user'],
  ['group', 'group'],
]);

/** The command, then every command below it. */
export function outlinesOf(command: Command, name = command.name()): Outline[] {
  const help = command.createHelp();
  const options = help.visibleOptions(command);
  const subcommands = help.visibleCommands(command);
  // commander's own "help" is not among a command's subcommands.
  const defined = subcommands.filter((one) => command.commands.includes(one));
  const outline: Outline = {
    name,
    subcommands: subcommands.map((one) => ({ word: one.name(), description: one.description() })),
    flags: options.flatMap((option) =>
      flagsOf(option).map((word) => ({ word, description: option.description })),
    ),
    slots: [
      ...options.flatMap((option) => slotsOfOption(name, option)),
      ...command.registeredArguments.map((one, index) =>
        slotOf(`${name} ${index + 1}`, one, kindOfArgument(one)),
      ),
    ],
  };
  if (defined.length < subcommands.length) {
    const choices = defined.map((one) => one.name());
    outline.slots.push({ name: `${name} help`, kind: 'choice', choices });
  }
  return [outline, ...defined.flatMap((one) => outlinesOf(one, `${name} ${one.name()}`))];
}

const flagsOf = ({ short, long }: Option): string[] =>
  [short, long].filter((flag) => flag !== undefined);

function slotsOfOption(command: string, option: Option): Slot[] {
  if (!option.required) return [];
  const placeholder = /<(.*?)(?:\.\.\.)?>/.exec(option.flags)?.[1] ?? '';
  const kind = option.long === '--sites' ? 'sites' : (KINDS.get(placeholder) ?? 'text');
  return flagsOf(option).map((flag) => slotOf(`${command} ${flag}`, option, kind));
}

function kindOfArgument(argument: Argument): Kind {
  const { parseArg } = argument as { parseArg?: unknown };
  if (parseArg === parseSite || parseArg === parseSiteOfJob) return 'site';
  return KINDS.get(argument.name()) ?? 'text';
}

function slotOf(name: string, { argChoices }: Option | Argument, kind: Kind): Slot {
  return argChoices ? { name, kind: 'choice', choices: argChoices } : { name, kind, choices: [] };
}
