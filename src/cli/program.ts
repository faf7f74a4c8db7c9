import { Command, CommanderError } from 'commander';
import packageJson from '../../package.json' with { type: 'json' };
import { exitStatusOf } from '../protocol/errors.ts';
import { plainText } from '../protocol/plain-text.ts';
import { formatError } from '../report/progress.ts';
import { takePassphrasesFromEnvironment } from '../transports/passphrases.ts';
import { asCommandError, watchOutput } from './surroundings.ts';

type AddCommand = (program: Command) => void;

export function defineProgram(commands: AddCommand[]): Command {
  const program = new Command('siterun')
    .description("Runs signed jobs as each site's owner on a shared web server.")
    .version(packageJson.version)
    .showHelpAfterError('Add --help to see the options and an example.')
    .configureOutput({ writeErr: (text) => process.stderr.write(plainText(text)) })
    .exitOverride();
  for (const add of commands) add(program);
  return program;
}

/** Runs whichever of these commands the words name, and sets the exit status. */
export async function runCommand(commands: AddCommand[], words: string[]): Promise<void> {
  takePassphrasesFromEnvironment();
  watchOutput();
  try {
    await defineProgram(commands).parseAsync(words, { from: 'user' });
  } catch (thrown) {
    if (thrown instanceof CommanderError) {
      process.exitCode = thrown.exitCode === 0 ? 0 : exitStatusOf({ code: 'USAGE' });
      return;
    }
    const error = asCommandError(thrown);
    process.stderr.write(formatError(error));
    process.exitCode = exitStatusOf(error);
  }
}
