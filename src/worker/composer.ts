import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { WorkerReport } from '../protocol/worker.schema.ts';
import { composerWrites, type ComposerStep } from '../steps/composer/definition.ts';
import type { Context } from './context.ts';
import { settingsFolders, withFoldersOpen } from './folders.ts';
import { runProgram } from './programs.ts';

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
  // Debian's Composer names /usr/bin/php in its first line, so PATH alone does not choose the PHP.
  const program = settings.program ?? findOnPath('composer', context);
  const commandLine = [
    ...(php ? [php] : []),
    program,
    command,
    '--no-interaction',
    '--no-ansi',
    ...options,
  ];
  if (!composerWrites(command))
    return { ...(await runProgram(commandLine, context)), changed: false };
  // Drupal's scaffold plugin writes to sites/default.
  return withFoldersOpen(settingsFolders(context), context, () => runProgram(commandLine, context));
}

function findOnPath(name: string, { env }: Context): string {
  const candidates = (env.PATH ?? '').split(':').map((folder) => join(folder, name));
  return candidates.find((path) => existsSync(path)) ?? name;
}
