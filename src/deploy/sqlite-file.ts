// Laravel and Symfony put a SQLite file among their code, where PHP cannot write and no later release looks.
import * as fs from 'node:fs';
import { basename, dirname, join, relative } from 'node:path';
import { applicationOf } from '../applications/applications.ts';
import { homeOf } from '../applications/settings.ts';
import { commandToMoveSqlite } from '../applications/sqlite-move.ts';
import type { Connection } from '../databases/engine.ts';
import { coveredBy } from '../policy/patterns.ts';
import { SiterunError } from '../protocol/errors.ts';
import { shellWord } from '../protocol/shell.ts';
import type { Context } from '../worker/context.ts';
import { look, realPathOf } from './layouts/look.ts';

const folderFor = ({ policy }: Context): string | undefined =>
  applicationOf(policy).recipe?.sqliteFolder;

const holdsData = (file: string): boolean => Boolean(look(realPathOf(file) ?? file)?.size);

/** In place, before a deploy closes the code to the web user. */
export function assertStaysWritable(file: string, site: Context): void {
  const { application } = site.policy;
  const isUpToPolicy = application.phpRunsAsOwner || application.rules.length > 0;
  if (!isUpToPolicy && holdsData(file) && isAmongCode(file, site)) refuseLiveFile(file, site);
}

/** Gives the new code the database that the live code has, or an empty one. `liveRoot` may hold no code. */
export function placeSqliteFile(
  { database: file, source }: Connection,
  code: Context,
  liveRoot: string,
): void {
  const [path, folder] = [relative(code.root, file), folderFor(code)];
  if (!isAmongCode(file, code)) return;
  if (holdsData(file) && code.policy.layout === 'in-place') return;
  if (holdsData(file) || !folder) {
    const cause = `The SQLite database ${path} lies among the code, so the next deploy would lose what is written to it.`;
    const remedy = `Take it out of the commit or the artifact. The site's own belongs in ${homeOf(folder ?? 'a web-writable directory', code)}, with that path in ${source}.`;
    throw new SiterunError('DATABASE_UNUSABLE', cause, remedy);
  }

  const [target, live] = [join(code.root, folder, basename(file)), join(liveRoot, path)];
  if (holdsData(live) && realPathOf(live) !== realPathOf(target)) refuseLiveFile(live, code);
  if (look(live)?.isSymbolicLink() && !fs.existsSync(live) && !holdsData(target)) {
    const cause = `The live code's database, ${live}, leads to a file that has gone.`;
    throw new SiterunError(
      'DATABASE_UNUSABLE',
      cause,
      'Put it back, or make an empty file there and restore a backup.',
    );
  }
  fs.appendFileSync(target, '');
  fs.rmSync(file, { force: true });
  fs.mkdirSync(dirname(file), { recursive: true });
  fs.symlinkSync(relative(dirname(file), target), file);
  code.channel.say(`${path} leads to ${fs.realpathSync(target)}`);
}

/** SQLite must be able to write beside its file, which it finds past any link. */
function isAmongCode(file: string, { root, policy }: Context): boolean {
  const real = realPathOf(file) ?? join(realPathOf(dirname(file)) ?? dirname(file), basename(file));
  if (!real.startsWith(`${root}/`)) return false;
  return (
    policy.layout === 'releases' ||
    !coveredBy(policy.application.writable)(relative(root, dirname(real)))
  );
}

/** It is not moved unasked, since requests may be writing to it. */
function refuseLiveFile(file: string, code: Context): never {
  const [real, folder] = [realPathOf(file) ?? file, folderFor(code)];
  const cause = `The live SQLite database ${real} lies among the code, where this deploy would leave it behind or make it read-only.`;
  const move = commandToMoveSqlite(real, homeOf(join(folder ?? '', basename(file)), code));
  const remedy = folder
    ? `At a quiet moment, run this and deploy again: sudo -u ${code.policy.owner} ${move.map(shellWord).join(' ')}`
    : 'Add its directory to permissions.writable.';
  throw new SiterunError('DATABASE_UNUSABLE', cause, remedy);
}
