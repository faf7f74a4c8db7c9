import { Command, CommanderError } from 'commander';
import packageJson from '../../package.json' with { type: 'json' };
import { exitStatusOf } from '../protocol/errors.ts';
import { plainText } from '../protocol/plain-text.ts';
import { formatError } from '../report/progress.ts';
import { takePassphrasesFromEnvironment } from '../transports/passphrases.ts';
import { addBackup } from './backup.ts';
import { addCheck } from './check.ts';
import { addCommand } from './command.ts';
import { addDeploy } from './deploy.ts';
import { addDrush } from './drush.ts';
import { addFix } from './fix.ts';
import { addRestore } from './restore.ts';
import { addRollback } from './rollback.ts';
import { addRun } from './run.ts';
import { withSiteArgument } from './site-choice.ts';
import { addStatus } from './status.ts';
import { asCommandError, watchOutput } from './surroundings.ts';

/** cli.sh and bin/siterun know these by name, and start the helper early for them. */
const JOB_COMMANDS = [
  addDeploy,
  addRollback,
  addBackup,
  addRestore,
  addRun,
  addStatus,
  addFix,
  addCheck,
  addDrush,
  addCommand,
];

async function main(): Promise<void> {
  const program = new Command('siterun')
    .description("Runs signed jobs as each site's owner on a shared web server.")
    .version(packageJson.version)
    .showHelpAfterError('Add --help to see the options and an example.')
    .configureOutput({ writeErr: (text) => process.stderr.write(plainText(text)) })
    .exitOverride();

  for (const add of JOB_COMMANDS) add(program);
  // A job should not wait for the operator's commands to load.
  const isJob = program.commands.some((command) => command.name() === process.argv[2]);
  if (!isJob) {
    const { OTHER_COMMANDS } = await import('./other-commands.ts');
    for (const add of OTHER_COMMANDS) add(program);
  }
  const words = process.argv.slice(2);
  await program.parseAsync(isJob ? withSiteArgument(words) : words, { from: 'user' });
}

takePassphrasesFromEnvironment();
watchOutput();
main().catch((thrown: unknown) => {
  if (thrown instanceof CommanderError) {
    process.exitCode = thrown.exitCode === 0 ? 0 : exitStatusOf({ code: 'USAGE' });
    return;
  }
  const error = asCommandError(thrown);
  process.stderr.write(formatError(error));
  process.exitCode = exitStatusOf(error);
});
