import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { Parser } from 'tar/parse';
import type { ReadEntry } from 'tar/read-entry';
import { parentsOf } from '../../policy/patterns.ts';
import { errnoOf, messageOf, SiterunError } from '../../protocol/errors.ts';
import { megabytes, toBytes } from '../../protocol/quantities.ts';
import { quote } from '../../protocol/validation.ts';
import { gunzipped, isGzip } from '../../system/gzip.ts';
import { progressReporter } from '../../system/progress-reporter.ts';
import type { Context } from '../context.ts';
import { entryPath, leavesTree } from './entry-paths.ts';
import { cutBetweenCharacters, namesWithLineBreaks } from './long-names.ts';

export const CHUNK_BYTES = 512 * 1024;

/** By their first four bytes. */
const OTHER_FORMATS: Record<string, string> = {
  '504b0304': 'zip',
  fd377a58: 'tar.xz',
  '28b52ffd': 'tar.zst',
};

/** Unpacks files, folders and links that stay inside. It refuses all else, and returns the links. */
export async function unpack(
  archive: string,
  folder: string,
  context: Context,
): Promise<Map<string, string>> {
  const { maxUnpackedSize, maxEntries } = context.policy.artifact;
  const links = new Map<string, string>();
  const folders = new Set(['.']);
  const implied = new Set<string>();
  const state = { bytes: 0, entries: 0, files: 0, ended: false };
  let missedNames = {};
  fs.mkdirSync(folder);

  function spend(bytes: number): void {
    state.bytes += bytes;
    if (state.bytes <= toBytes(maxUnpackedSize)) return;
    refuse(
      `it unpacks to more than ${maxUnpackedSize}. Make it smaller, or raise artifact.maxUnpackedSize.`,
    );
  }

  function count(): void {
    if (++state.entries <= maxEntries) return;
    refuse(
      `it has more than ${maxEntries} entries. Make it smaller, or raise artifact.maxEntries.`,
    );
  }

  /** A folder that the archive only implies takes an inode too, so it counts as an entry. */
  function makeParents(path: string): void {
    if (folders.has(dirname(path))) return;
    for (const parent of parentsOf(path)) {
      if (folders.has(parent)) continue;
      count();
      makeFolder(parent);
      implied.add(parent);
    }
  }

  function makeFolder(path: string): void {
    fs.mkdirSync(join(folder, path), { recursive: true });
    folders.add(path);
  }

  function place(entry: ReadEntry): void {
    if (state.ended) return void entry.resume();
    Object.assign(entry, missedNames);
    missedNames = {};
    const path =
      entryPath(entry.path) ?? refuseEntry(entry, 'leaves the tree or is not named in UTF-8');
    const target = join(folder, path);
    // A folder may be listed after what it holds, and has then been counted.
    if (!implied.delete(path)) count();
    makeParents(path);
    if (entry.type === 'Directory') makeFolder(path);
    else if (entry.type === 'File' || entry.type === 'OldFile' || entry.type === 'ContiguousFile') {
      state.files++;
      const file = createFile(target, (entry.mode ?? 0) & 0o100 ? 0o755 : 0o644);
      entry.on('end', () => fs.closeSync(file));
      entry.on('data', (data: Buffer) => fs.writeFileSync(file, data));
    } else if (entry.type === 'SymbolicLink') links.set(path, entry.linkpath ?? '');
    else if (entry.type === 'Link') {
      const original =
        entryPath(entry.linkpath ?? '') ?? refuseEntry(entry, 'links out of the tree');
      spend(fs.statSync(join(folder, original)).size);
      fs.copyFileSync(join(folder, original), target, fs.constants.COPYFILE_EXCL);
    } else refuseEntry(entry, `is a ${entry.type}`);
    entry.resume();
  }

  const parser = new Parser({ strict: true, zstd: false, onReadEntry: place });
  // The parser calls these during a write, which so throws what they throw.
  parser.on('ignoredEntry', (entry: ReadEntry) => refuseEntry(entry, `is a ${entry.type}`));
  parser.on('error', (error) => state.ended || refuseArchive(messageOf(error)));
  parser.on('meta', (header: string) => (missedNames = namesWithLineBreaks(header)));
  parser.on('eof', () => (state.ended = true));
  const report = progressReporter((line) => context.channel.say(line));
  for await (const chunk of cutBetweenCharacters(tarStream(archive))) {
    context.signal.throwIfAborted();
    // The parser would unpack that by itself, past the limit on size.
    if (state.bytes === 0 && isGzip(chunk)) refuseArchive('it is compressed twice');
    spend(chunk.length);
    if (!state.ended) parser.write(chunk);
    report(() => `unpacked ${megabytes(state.bytes)}`);
  }
  if (!state.ended) refuseArchive('it has no end marker');
  if (state.files === 0)
    refuse('it holds no file, so it would empty the site. Check the path of the build.');

  // Links come last, so that no entry is ever written through one.
  for (const [path, target] of links) {
    if (leavesTree(path, links))
      refuseEntry({ path }, `is a link to ${quote(target)}, out of the tree`);
    if (fs.existsSync(join(folder, path)))
      refuseEntry({ path }, 'is a link and also a file or folder');
    fs.symlinkSync(target, join(folder, path));
  }
  return links;
}

/** A later entry of the same name replaces the file, and its mode too. */
function createFile(path: string, mode: number): number {
  try {
    return fs.openSync(path, 'wx', mode);
  } catch (error) {
    if (errnoOf(error) !== 'EEXIST') throw error;
    fs.rmSync(path);
    return fs.openSync(path, 'wx', mode);
  }
}

function tarStream(archive: string): AsyncIterable<Buffer> {
  const fd = fs.openSync(archive, 'r');
  const start = Buffer.alloc(4);
  fs.readSync(fd, start, 0, 4, 0);
  const format =
    OTHER_FORMATS[start.toString('hex')] ?? (/^BZh[1-9]/.test(start.toString()) && 'bzip2');
  if (format) refuse(`it is a ${format} file. Give a folder, a tar or a tar.gz file.`);
  return isGzip(start) ? gunzipped(fs.createReadStream('', { fd })) : chunksOf(fd);
}

/** Each chunk is good only until the next is asked for. */
async function* chunksOf(fd: number): AsyncGenerator<Buffer> {
  const buffer = Buffer.allocUnsafe(CHUNK_BYTES);
  try {
    for (let size; (size = fs.readSync(fd, buffer)) > 0;) {
      yield buffer.subarray(0, size);
      // Lets a stop be heard.
      await setImmediate();
    }
  } finally {
    fs.closeSync(fd);
  }
}

function refuseArchive(reason: string): never {
  refuse(`it is not a whole tar or tar.gz file (${reason}). Build it again.`);
}

function refuseEntry({ path }: { path: string }, fault: string): never {
  refuse(`its entry ${quote(path)} ${fault}. Take that out of the build.`);
}

function refuse(message: string): never {
  throw new SiterunError('ARTIFACT_INVALID', message);
}
