// The CLI starts here. A job should not wait for Node to read the operator's commands, so those are
// a bundle of their own.
import { JOB_COMMANDS } from './job-commands.ts';
import { runCommand } from './program.ts';
import { withSiteArgument } from './site-choice.ts';

const words = process.argv.slice(2);
if (Object.hasOwn(JOB_COMMANDS, words[0] ?? ''))
  void runCommand(Object.values(JOB_COMMANDS), withSiteArgument(words));
// eslint-disable-next-line @typescript-eslint/no-require-imports
else require(`${__dirname}/all-commands.cjs`);
