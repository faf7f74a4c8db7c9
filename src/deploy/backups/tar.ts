// GNU tar, since uploads have names in any encoding, and it follows no link while it walks.
import { mkdirSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { pipeline } from 'node:stream/promises';
import { readUncompressed } from '../../databases/dump-file.ts';
import type { Policy } from '../../policy/policy.schema.ts';
import { messageOf, SiterunError } from '../../protocol/errors.ts';
import { toBytes } from '../../protocol/quantities.ts';
import { describeEnding } from '../../system/programs.ts';
import { assertStarted, startChild } from '../../worker/child.ts';
import type { Context } from '../../worker/context.ts';
import { capture, gather, tailOf } from '../../worker/programs.ts';

const ENVIRONMENT = { TAR_OPTIONS: '', LC_ALL: 'C' };
const FILES_CHANGED = 1;
/** What tar says of uploads that come, change and go while it reads. */
const ON_A_LIVE_SITE =
  /(changed as we read it|removed before we read it|padding with zeros|socket ignored|: Permission denied|: No such file or directory)$/;

export type Limits = Pick<Policy['artifact'], 'maxUnpackedSize' | 'maxEntries'>;

export async function* tarOf(
  folder: string,
  options: string[],
  site: Context,
): AsyncGenerator<Buffer> {
  const command = ['tar', '--create', '--file=-', `--directory=${folder}`, ...options];
  const tar = startChild(command, site, { env: ENVIRONMENT, stdio: ['ignore', 'pipe', 'pipe'] });
  const complaint = gather(tar.stderr);
  if (tar.stdout) yield* tar.stdout as AsyncIterable<Buffer>;
  const ending = await tar.ended;
  assertStarted('tar', ending, site);
  const remarks = (complaint()?.toString() ?? '').split('\n').filter(Boolean);
  const fault = remarks.find((line) => !ON_A_LIVE_SITE.test(line));
  if (fault ?? (ending.exitCode !== 0 && ending.exitCode !== FILES_CHANGED))
    throw new Error(`tar ${describeEnding(ending)}: ${fault ?? tailOf(complaint())}`);
  if (remarks.length > 0)
    site.channel.say('what came or changed during the backup may be missing from it');
}

/**
 * Into a new folder, which tar does not leave: it refuses "..", and makes links that lead out only
 * at the end. It merely warns of an absolute name, so any warning refuses the archive.
 */
export async function untar(
  archive: string,
  folder: string,
  limits: Limits | undefined,
  site: Context,
): Promise<void> {
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  const quiet = ['--warning=no-timestamp', '--warning=no-unknown-keyword'];
  const command = ['tar', '--extract', '--file=-', `--directory=${folder}`, '--verbose', ...quiet];
  // Without it tar stops reading at the end marker, and gzip's checksum is never reached.
  command.push('--ignore-zeros');
  const tar = startChild(command, site, { env: ENVIRONMENT, stdio: ['pipe', 'pipe', 'pipe'] });
  if (!tar.stdin || !tar.stdout) throw new Error('tar has no pipes');
  const complaint = gather(tar.stderr);
  const size = { bytes: 0, entries: 0 };
  createInterface(tar.stdout).on('line', () => size.entries++);

  async function* counted(): AsyncGenerator<Buffer> {
    for await (const chunk of readUncompressed(archive, 'unpacked', site)) {
      size.bytes += chunk.length;
      if (limits) assertWithin(limits, size);
      yield chunk;
    }
  }
  const failure = await pipeline(counted, tar.stdin).catch((error: unknown) => error);
  const ending = await tar.ended;
  site.signal.throwIfAborted();
  assertStarted('tar', ending, site);
  if (failure instanceof SiterunError) throw failure;

  const said = tailOf(complaint());
  if (failure ?? (said || ending.exitCode !== 0)) {
    const cause = `The archive cannot be unpacked: ${said || messageOf(failure ?? describeEnding(ending))}`;
    const remedy = /No space left|quota exceeded|Wrote only/.test(said)
      ? `Free some space for ${site.workFolder}.`
      : 'It is cut off or damaged, or an entry leaves the tree. Make or copy it again.';
    throw new SiterunError('BACKUP_UNUSABLE', `${cause}\n${remedy}`);
  }
  await capture(['chmod', '--recursive', 'u+rwX,a-st', '--', folder], site);
}

export function assertWithin(limits: Limits, size: { bytes: number; entries: number }): void {
  const refuse = (cause: string, key: keyof Limits): never => {
    throw new SiterunError('BACKUP_UNUSABLE', cause, `Raise artifact.${key} in the policy.`);
  };
  if (size.bytes > toBytes(limits.maxUnpackedSize))
    refuse(`The archive unpacks to more than ${limits.maxUnpackedSize}.`, 'maxUnpackedSize');
  if (size.entries > limits.maxEntries)
    refuse(`The archive has more than ${limits.maxEntries} entries.`, 'maxEntries');
}
