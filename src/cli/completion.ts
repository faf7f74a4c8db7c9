import { Argument, type Command } from 'commander';
import { shipped } from '../system/shipped.ts';
import { completionScript, SHELLS, type Shell } from './completion/script.ts';
import { defineCommand } from './options.ts';

export function addCompletion(program: Command): void {
  defineCommand(
    program,
    'completion',
    "print a shell's completion script",
    'source <(siterun completion bash)',
  )
    .addArgument(new Argument('<shell>', 'the shell to complete in').choices(SHELLS))
    .action((shell: Shell) => {
      const template = shipped(`completion.${shell}`).toString();
      process.stdout.write(completionScript(program, shell, template));
    });
}
