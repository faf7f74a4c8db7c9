import { existsSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { SiterunError } from '../../job/errors.ts';
import type { StepOf } from '../../job/job.schema.ts';
import type { WorkerReport } from '../../job/worker.schema.ts';
import type { Context } from '../context.ts';
import { runProgram } from '../programs.ts';

const READS_ONLY = /^(version|core:requirements|pm:list|maint:get)$|[:-]status$/;

export async function drush(step: StepOf<'drush'>, context: Context): Promise<WorkerReport> {
  const docroot = join(context.root, context.policy.docroot);
  const uri = step.uri ?? context.policy.drush.uri;
  // One word for each option, so that no value can be taken for an option of its own.
  const options = Object.entries(step.options ?? {}).flatMap(([name, value]) => {
    if (value === false) return [];
    return [value === true ? `--${name}` : `--${name}=${value}`];
  });
  const commandLine = [
    // Run as a program: from Drush 13.3 on it is a shell script, which php would merely print.
    findDrush(docroot, context),
    step.command,
    ...[`--root=${docroot}`, ...(uri ? [`--uri=${uri}`] : []), '--yes', '--no-ansi'],
    ...options,
    ...(step.args ?? []),
  ];
  return { ...(await runProgram(commandLine, context)), changed: !READS_ONLY.test(step.command) };
}

function findDrush(docroot: string, { root, dryRun }: Context): string {
  const projects = [root, ...(docroot === root ? [] : [dirname(docroot), docroot])];
  const vendor = projects
    .map((folder) => join(folder, 'vendor'))
    .find((folder) => existsSync(`${folder}/bin/drush`));
  // In a dry run, the step that would install it has not run.
  if (!vendor && dryRun) return join(root, 'vendor/bin/drush');
  if (!vendor) {
    const cure = 'Require drush/drush in composer.json, and put a composer install step first.';
    throw new SiterunError('PROGRAM_UNUSABLE', `There is no ${root}/vendor/bin/drush. ${cure}`);
  }
  // Drush re-executes these for database updates, by when the site is in maintenance.
  const unusable = ['bin/drush', 'bin/drush.php', 'drush/drush/drush']
    .map((path) => join(vendor, path))
    .filter((path) => existsSync(path) && !(statSync(path).mode & 0o100));
  if (unusable.length === 0) return join(vendor, 'bin/drush');
  const message = `Drush has lost its execute bit. Run: chmod u+x ${unusable.join(' ')}`;
  throw new SiterunError('PROGRAM_UNUSABLE', message);
}
