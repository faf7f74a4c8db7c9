// The bundle that main.ts loads for anything but a job.
import { ALL_COMMANDS } from './command-list.ts';
import { runCommand } from './program.ts';

void runCommand(ALL_COMMANDS, process.argv.slice(2));
