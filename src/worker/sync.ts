import { realpathSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { parentsOf } from '../policy/patterns.ts';
import { SiterunError } from '../protocol/errors.ts';
import { toSitePath } from '../system/pinned.ts';
import { describeEnding } from '../system/programs.ts';
import { progressReporter } from '../system/progress-reporter.ts';
import { assertStarted, startChild } from './child.ts';
import type { Context } from './context.ts';
import { lookAt, settingsFolders, withFoldersOpen } from './folders.ts';
import { capture, gather, tailOf } from './programs.ts';
import { sshCure } from './ssh.ts';

export const NAMES_SHOWN = 20;
const FILES_VANISHED = 24;
const PLAIN_PATH = /^[\w@%+=:,./-]*$/;

export interface Sync {
  from: string;
  to: string;
  options: string[];
  /** Patterns, relative to `to`, that are neither copied nor deleted. */
  exclude: string[];
  /** Uploads come and go while they are copied. Code must not. */
  mayVanish: boolean;
}

/** Runs rsync, and returns how many entries it changed. */
export function runRsync(sync: Sync, context: Context): Promise<number> {
  return withFoldersOpen(settingsFolders(context), context, async () => {
    const args = [
      // Not --archive: modes and owners are the profile's business, and only a folder's owner may
      // set its time, which would fail a good transfer over a folder that the web user made.
      '--recursive',
      '--links',
      '--omit-dir-times',
      '--omit-link-times',
      '--chmod=u+rwX,go+rX',
      // rrsync refuses this, and a path that no shell can misread does without it.
      ...(PLAIN_PATH.test(sync.from) ? [] : ['--protect-args']),
      '--out-format=%i %n',
      ...(context.dryRun ? ['--dry-run'] : []),
      ...sync.options,
      ...sync.exclude.flatMap(anchored).map((pattern) => `--exclude=${pattern}`),
      '--',
      sync.from,
      `${sync.to}/`,
    ];
    // A ~/.popt could give these options other meanings.
    const child = startChild(['rsync', ...args], context, {
      env: { HOME: context.tmp },
      stdio: ['ignore', 'pipe', 'pipe'],
    });
    const complaint = gather(child.stderr);
    let count = 0;
    const report = progressReporter((line) => context.channel.say(line));
    const lines = child.stdout && createInterface(child.stdout);
    lines?.on('line', (line) => {
      const change = /^(\*deleting|[>c][fdL]\S+) +(.*)$/.exec(line);
      // rsync says this of each folder that holds something kept.
      if (line.startsWith('cannot delete non-empty')) return;
      if (!change) return context.channel.say(line);
      if (++count <= NAMES_SHOWN)
        context.channel.say(`${line.startsWith('*') ? 'delete' : 'write '} ${String(change[2])}`);
      else report(() => `${count} entries so far`);
    });
    const result = await child.ended;
    assertStarted('rsync', result, context);
    const stderr = tailOf(complaint());
    if (result.exitCode === FILES_VANISHED && sync.mayVanish) {
      context.channel.warn('Some files vanished from the source while rsync was copying it.');
    } else if (result.exitCode !== 0) {
      const cure = sshCure(stderr, context.policy) ?? cureFor(result.exitCode, stderr, context);
      throw new SiterunError('STEP_FAILED', `rsync ${describeEnding(result)}: ${stderr}\n${cure}`);
    }
    return count;
  });
}

/** How many files and links a sync would write or delete. */
export async function countDifferences(
  from: string,
  to: string,
  exclude: string[],
  context: Context,
): Promise<number> {
  const options = [
    '--dry-run',
    '--recursive',
    '--links',
    '--checksum',
    '--delete',
    '--out-format=%i %n',
  ];
  const excluded = exclude.flatMap(anchored).map((pattern) => `--exclude=${pattern}`);
  const command = ['rsync', ...options, ...excluded, '--', `${from}/`, `${to}/`];
  const { stdout } = await capture(command, context, { env: { HOME: context.tmp } });
  return stdout.match(/^(\*deleting|[>c][fL]).*[^/\n]$/gm)?.length ?? 0;
}

/** rsync follows a link at its destination, and the web user can plant links among the uploads. */
export function assertNoStrayLink(to: string, { root, siteRoot, uid }: Context): void {
  for (const path of [...parentsOf(to), to]) {
    const stats = lookAt(root, toSitePath(path));
    if (!stats) return;
    if (!stats.isSymbolicLink()) continue;
    const target = realpathSync(join(root, path));
    if ([0, uid].includes(stats.uid) && target.startsWith(`${siteRoot}/`)) continue;
    const cause = `${join(root, path)} is a link to ${target} that leaves the site or is not its owner's.`;
    throw new SiterunError('STEP_FAILED', cause, 'Replace it with a folder or a mount.');
  }
}

/**
 * The leading slash keeps "uploads" from matching at every depth. There is no trailing one, which
 * would leave a link of that name open to --delete.
 */
function anchored(pattern: string): string[] {
  const literal = /[*?[]/.test(pattern) ? pattern.replace(/[?[\\]/g, '\\$&') : pattern;
  // To rsync, a "**" between slashes stands for at least one folder.
  return [...new Set([literal, literal.replace(/(?<=^|\/)\*\*\//g, '')])].map((form) => `/${form}`);
}

function cureFor(exitCode: number | undefined, stderr: string, { job, policy }: Context): string {
  if (exitCode === FILES_VANISHED) return 'The source changed during the copy. Run the job again.';
  if (/No space left|quota exceeded/i.test(stderr))
    return 'Free some space, then run the job again.';
  if (/rrsync.*(protect|secluded|option -s)/.test(stderr))
    return 'rrsync cannot take this path. Give the source a name of letters, digits and . _ - alone.';
  if (stderr.includes('rrsync'))
    return "Give the source's path from the directory that rrsync allows.";
  if (
    /\[sender\].*Permission denied|(opendir|change_dir|failed to open).*Permission denied/.test(
      stderr,
    )
  )
    return `Part of the source is closed to ${policy.owner}, or to the account on its host. Open it, or list it in the source's exclude.`;
  if (stderr.includes('Permission denied (13)'))
    return `The owner cannot write there. Run "siterun fix ${job.site}", then the job again.`;
  return 'Check the source, then run the job again.';
}
