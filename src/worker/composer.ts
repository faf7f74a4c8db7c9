import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { StepOf } from '../protocol/job.schema.ts';
import type { WorkerReport } from '../protocol/worker.schema.ts';
import { composerWrites } from '../steps/composer-writes.ts';
import type { Context } from './context.ts';
import { settingsFolders, withFoldersOpen } from './folders.ts';
import { runProgram } from './programs.ts';

export async function composer(
  { command }: StepOf<'composer'>,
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
  // Drupal's scaffold plugin writes to sites/default.
  const report = await withFoldersOpen(settingsFolders(context), context, () =>
    runProgram(commandLine, context),
  );
  return { ...report, changed: composerWrites(command) };
}

function findOnPath(name: string, { env }: Context): string {
  const candidates = (env.PATH ?? '').split(':').map((folder) => join(folder, name));
  return candidates.find((path) => existsSync(path)) ?? name;
}
