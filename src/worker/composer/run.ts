import type { WorkerReport } from '../../protocol/worker.schema.ts';
import { tolerate } from '../../protocol/errors.ts';
import { composerWrites, type ComposerStep } from '../../steps/composer/definition.ts';
import { readStart } from '../../system/files.ts';
import { findOnPath } from '../child.ts';
import type { Context } from '../context.ts';
import { settingsFolders, withFoldersOpen } from '../folders.ts';
import { runProgram } from '../programs.ts';
import { projectOf } from './project.ts';

export async function runComposer(
  command: ComposerStep['command'],
  context: Context,
): Promise<WorkerReport> {
  const { php, composer: settings } = context.policy;
  const noDev = settings.dev ? [] : ['--no-dev'];
  const options = {
    install: [...noDev, '--no-progress', '--optimize-autoloader'],
    'dump-autoload': [...noDev, '--optimize'],
    validate: ['--no-check-publish'],
    'check-platform-reqs': noDev,
    audit: noDev,
  }[command];
  const program = settings.program ?? findOnPath('composer', context) ?? 'composer';
  const commandLine = [
    // Debian's Composer names /usr/bin/php in its first line, so PATH alone does not choose the PHP.
    ...(php && isPhpScript(program) ? [php] : []),
    program,
    command,
    '--no-interaction',
    '--no-ansi',
    ...options,
  ];
  const run = (): Promise<WorkerReport> =>
    runProgram(commandLine, { ...context, root: projectOf(context) });
  if (!composerWrites(command)) return { ...(await run()), changed: false };
  // Drupal's scaffold plugin writes to sites/default.
  return withFoldersOpen(settingsFolders(context), context, run);
}

/** php would only print a wrapper in another language, and end with status 0. */
function isPhpScript(program: string): boolean {
  const start = tolerate(() => readStart(program, 512).toString()) ?? '';
  return /^(#!.*\s*)?<\?php/.test(start);
}
