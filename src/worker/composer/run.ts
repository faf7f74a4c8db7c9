import type { WorkerReport } from '../../protocol/worker.schema.ts';
import { tolerate } from '../../protocol/errors.ts';
import { composerWrites, type ComposerStep } from '../../steps/composer/definition.ts';
import { readStart } from '../../system/files.ts';
import { findOnPath } from '../child.ts';
import type { Context } from '../context.ts';
import { settingsFolders, withFoldersOpen } from '../folders.ts';
import { capture, runProgram } from '../programs.ts';
import { projectOf } from './project.ts';

export async function runComposer(
  command: ComposerStep['command'],
  context: Context,
): Promise<WorkerReport> {
  const noDev = context.policy.composer.dev ? [] : ['--no-dev'];
  const options = {
    install: [...noDev, '--no-progress', '--optimize-autoloader'],
    'dump-autoload': [...noDev, '--optimize'],
    validate: ['--no-check-publish'],
    'check-platform-reqs': noDev,
    audit: noDev,
  }[command];
  const commandLine = composerWith([command, '--no-interaction', '--no-ansi', ...options], context);
  const run = (): Promise<WorkerReport> =>
    runProgram(commandLine, { ...context, root: projectOf(context) });
  if (!composerWrites(command)) return { ...(await run()), changed: false };
  // Drupal's scaffold plugin writes to sites/default.
  return withFoldersOpen(settingsFolders(context), context, run);
}

/** What Composer and PHP say of their versions. */
export async function versionsOfComposer(context: Context): Promise<string[]> {
  const project = { ...context, root: projectOf(context) };
  const commands = [
    composerWith(['--version', '--no-plugins', '--no-ansi'], context),
    ['php', '--version'],
  ];
  // A wrapper may have a PHP of its own, which Composer names on standard error.
  return Promise.all(
    commands.map((command) =>
      capture(command, project, { check: false }).then(
        ({ stdout, stderr }) => stdout + (/^PHP version.*/m.exec(stderr)?.[0] ?? ''),
        () => '',
      ),
    ),
  );
}

function composerWith(words: string[], context: Context): string[] {
  const { php, composer } = context.policy;
  const program = composer.program ?? findOnPath('composer', context) ?? 'composer';
  // Debian's Composer names /usr/bin/php in its first line, so PATH alone does not choose the PHP.
  return [...(php && isPhpScript(program) ? [php] : []), program, ...words];
}

/** php would only print a wrapper in another language, and end with status 0. */
function isPhpScript(program: string): boolean {
  const start = tolerate(() => readStart(program, 512).toString()) ?? '';
  return /^(#!.*\s*)?<\?php/.test(start);
}
