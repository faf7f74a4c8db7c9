import { existsSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { SiterunError } from '../../protocol/errors.ts';
import { foldersOfProject, projectOf } from '../../worker/composer/project.ts';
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

function findDrush(docroot: string, code: Context): string {
  const { root, dryRun } = code;
  const projects = [root, ...(docroot === root ? [] : [dirname(docroot), docroot])];
  const candidates = [projectOf(code), ...projects].map((one) => foldersOfProject(one, code));
  const found = candidates.find(({ bin }) => existsSync(join(bin, 'drush')));
  const expected = join(foldersOfProject(projectOf(code), code).bin, 'drush');
  // In a dry run, the step that would install it has not run.
  if (!found && dryRun) return expected;
  if (!found) {
    const cure =
      'Require drush/drush in composer.json, and install it with a composer or deploy step.';
    throw new SiterunError('PROGRAM_UNUSABLE', `There is no ${expected}. ${cure}`);
  }
  // Drush re-executes these for database updates, by when the site is in maintenance.
  const { bin, vendor } = found;
  const unusable = [
    join(bin, 'drush'),
    join(bin, 'drush.php'),
    join(vendor, 'drush/drush/drush'),
  ].filter((path) => existsSync(path) && !(statSync(path).mode & 0o100));
  if (unusable.length === 0) return join(bin, 'drush');
  const message = `Drush has lost its execute bit. Run: chmod u+x ${unusable.join(' ')}`;
  throw new SiterunError('PROGRAM_UNUSABLE', message);
}
