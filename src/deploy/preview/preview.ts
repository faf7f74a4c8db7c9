// What a deploy brings, told from commits and files alone: none of the new code runs for it.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { messageOf } from '../../protocol/errors.ts';
import { counted, cutTo, oneLine } from '../../protocol/plain-text.ts';
import { MAX_PHRASE_LENGTH, MAX_PREVIEWED, type Preview } from '../../protocol/worker.schema.ts';
import { readOrEmpty } from '../../system/files.ts';
import { codeOf, type Deployment } from '../deployment.ts';

/** A file in a directory of that name, where an application has no way of its own to declare one. */
const MIGRATION = /^(?!(.*\/)?(vendor|node_modules|tests?)\/)(.*\/)?migrations\/.*\.(php|sql)$/i;

/** How a commit or an artifact differs from the live code. */
export interface Comparison extends Omit<Preview, 'migrations' | 'migrationCount'> {
  /** In the site: the new code's files, or at least all of them that differ. */
  paths: string[];
  read: (path: string) => Promise<string>;
}

/** A preview that cannot be made stops no deploy. */
export async function showPreview(
  compare: (live: string) => Promise<Comparison>,
  deployment: Deployment,
): Promise<void> {
  const { journal, site } = deployment;
  const live = journal.previous
    ? codeOf(journal.previous, deployment).root
    : join(site.siteRoot, 'current');
  const phrase = (text: string): string =>
    cutTo(oneLine(site.channel.clean(text)), MAX_PHRASE_LENGTH);
  try {
    const comparison = await compare(live);
    const { commits, commitCount, removedCommits, changedFiles, paths } = comparison;
    const migrations = await migrationsIn(comparison, live, deployment);
    deployment.preview = {
      commits: commits?.map(({ id, author, subject }) => ({
        id,
        author: phrase(author),
        subject: phrase(subject),
      })),
      commitCount,
      removedCommits,
      changedFiles,
      migrations: migrations.slice(0, MAX_PREVIEWED).map(phrase),
      migrationCount: migrations.length,
    };
    const hasNewLock =
      commits !== undefined && paths.some((path) => /(^|\/)composer\.lock$/.test(path));
    for (const line of describe(deployment.preview, hasNewLock)) site.channel.say(line);
  } catch (error) {
    site.signal.throwIfAborted();
    site.channel.warn(`There is no preview of the changes: ${messageOf(error)}`);
  }
}

async function migrationsIn(
  { paths, read }: Comparison,
  live: string,
  { application }: Deployment,
): Promise<string[]> {
  const { declaredUpdates } = application;
  if (!declaredUpdates)
    return paths.filter((path) => MIGRATION.test(path) && !existsSync(join(live, path))).sort();
  // A site that is not installed yet has nothing to update.
  if (!existsSync(live)) return [];
  const names = [];
  for (const path of paths.filter((one) => declaredUpdates.files.test(one))) {
    const known = declaredUpdates.namesIn(readOrEmpty(join(live, path)));
    names.push(
      ...declaredUpdates.namesIn(await read(path)).filter((name) => !known.includes(name)),
    );
  }
  return names;
}

export function describe(preview: Preview, hasNewLock: boolean): string[] {
  const {
    commits = [],
    commitCount,
    removedCommits,
    changedFiles,
    migrations,
    migrationCount,
  } = preview;
  const list = (lines: string[], count = 0): string[] =>
    [...lines, ...(count > lines.length ? [`and ${count - lines.length} more`] : [])].map(
      (line) => `  ${line}`,
    );
  const lines = [
    commitCount !== undefined && `${counted(commitCount, 'commit')} since the live one`,
    list(
      commits.map(({ id, author, subject }) => `${id.slice(0, 12)} ${subject} (${author})`),
      commitCount,
    ),
    removedCommits ? `it lacks ${counted(removedCommits, 'commit')} that the live code has` : false,
    changedFiles !== undefined && `${counted(changedFiles, 'file')} changed`,
    counted(migrationCount, 'new migration') +
      (hasNewLock ? ', beside any that the change in composer.lock brings' : ''),
    list(migrations, migrationCount),
  ];
  return lines.flat().filter((line) => typeof line === 'string');
}
