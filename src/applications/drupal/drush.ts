import { existsSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { SiterunError } from '../../protocol/errors.ts';
import type { Context } from '../../worker/context.ts';
import { capture, runProgram } from '../../worker/programs.ts';

/** The site's own Drush with a command and what follows it. Throws if that Drush could not run. */
export function drushCommandLine(
  [command = '', ...words]: string[],
  context: Context,
  uri = context.uri ?? context.policy.drush.uri,
): string[] {
  const docroot = join(context.root, context.policy.docroot);
  return [
    // Run as a program: from Drush 13.3 on it is a shell script, which php would merely print.
    findDrush(docroot, context),
    command,
    `--root=${docroot}`,
    ...(uri ? [`--uri=${uri}`] : []),
    '--yes',
    '--no-ansi',
    ...words,
  ];
}

export const runDrush = (code: Context, ...words: string[]): Promise<unknown> =>
  runProgram(drushCommandLine(words, code), atItsSite(code));

/** Undefined if the command fails. */
export async function askDrush(code: Context, ...words: string[]): Promise<string | undefined> {
  const { exitCode, stdout } = await capture(drushCommandLine(words, code), atItsSite(code), {
    check: false,
  });
  return exitCode === 0 ? stdout.trim() : undefined;
}

/** Drush turns this variable into its --uri, also in whatever a command starts. */
export const variablesFor = ({ uri }: Context): Record<string, string> =>
  uri === undefined ? {} : { DRUSH_OPTIONS_URI: uri };

export const atItsSite = (code: Context): Context => ({
  ...code,
  env: { ...code.env, ...variablesFor(code) },
});

function findDrush(docroot: string, { root, dryRun }: Context): string {
  const projects = [root, ...(docroot === root ? [] : [dirname(docroot), docroot])];
  const vendor = projects
    .map((folder) => join(folder, 'vendor'))
    .find((folder) => existsSync(`${folder}/bin/drush`));
  // In a dry run, the step that would install it has not run.
  if (!vendor && dryRun) return join(root, 'vendor/bin/drush');
  if (!vendor) {
    const cure =
      'Require drush/drush in composer.json, and install it with a composer or deploy step.';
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
