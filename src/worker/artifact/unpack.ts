import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import { Parser, type EntryData } from 'tar/core/raw';
import { messageOf, SiterunError } from '../../job/errors.ts';
import { gunzipped, isGzip } from '../../job/gzip.ts';
import { megabytes } from '../../job/megabytes.ts';
import { progressReporter } from '../../job/progress-reporter.ts';
import { toBytes } from '../../job/quantities.ts';
import { quote } from '../../job/validation.ts';
import type { Context } from '../context.ts';
import { entryPath, leavesTree } from './entry-paths.ts';

/** Unpacks files, folders and links that stay inside. It refuses all else; it never skips. */
export async function unpack(archive: string, folder: string, context: Context): Promise<void> {
  const { maxUnpackedSize, maxEntries } = context.policy.artifact;
  const links = new Map<string, string>();
  const state = { bytes: 0, entries: 0, files: 0, ended: false, file: -1 };
  fs.mkdirSync(folder);

  function spend(bytes: number): void {
    state.bytes += bytes;
    if (state.bytes <= toBytes(maxUnpackedSize)) return;
    refuse(
      `it unpacks to more than ${maxUnpackedSize}. Make it smaller, or raise artifact.maxUnpackedSize.`,
    );
  }

  function place(entry: EntryData): void {
    if (++state.entries > maxEntries) {
      refuse(
        `it has more than ${maxEntries} entries. Make it smaller, or raise artifact.maxEntries.`,
      );
    }
    const path =
      entryPath(entry.path) ?? refuseEntry(entry, 'leaves the tree or is not named in UTF-8');
    const target = join(folder, path);
    fs.mkdirSync(entry.type === 'Directory' ? target : dirname(target), { recursive: true });
    if (entry.type === 'File' || entry.type === 'OldFile' || entry.type === 'ContiguousFile') {
      state.files++;
      // A later entry of the same name replaces the file, and must not write through a hard link.
      fs.rmSync(target, { force: true });
      state.file = fs.openSync(target, 'wx', (entry.mode ?? 0) & 0o100 ? 0o755 : 0o644);
    } else if (entry.type === 'SymbolicLink') links.set(path, entry.linkpath ?? '');
    else if (entry.type === 'Link') {
      const original =
        entryPath(entry.linkpath ?? '') ?? refuseEntry(entry, 'links out of the tree');
      spend(fs.statSync(join(folder, original)).size);
      fs.linkSync(join(folder, original), target);
    } else if (entry.type !== 'Directory') refuseEntry(entry, `is a ${entry.type}`);
  }

  const parser = new Parser({ strict: true });
  const report = progressReporter((line) => context.channel.say(line));
  for await (const chunk of tarStream(archive)) {
    context.signal.throwIfAborted();
    spend(chunk.length);
    parser.push(chunk);
    for (let event; (event = nextEvent(parser));) {
      if (event.type === 'entry') place(event.entry);
      else if (event.type === 'end') state.ended = true;
      else if (state.file === -1) continue;
      else if (event.type === 'body') fs.writeFileSync(state.file, event.data);
      else {
        fs.closeSync(state.file);
        state.file = -1;
      }
    }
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
}

function tarStream(archive: string): AsyncIterable<Buffer> {
  const fd = fs.openSync(archive, 'r');
  const start = Buffer.alloc(4);
  fs.readSync(fd, start, 0, 4, 0);
  if (start.toString('hex') === '504b0304')
    refuse('it is a zip file. Give a folder, a tar or a tar.gz file.');
  const file = fs.createReadStream('', { fd, highWaterMark: 64 * 1024 });
  return isGzip(start) ? gunzipped(file) : file;
}

function nextEvent(parser: Parser): ReturnType<Parser['next']> {
  try {
    return parser.next();
  } catch (error) {
    refuseArchive(messageOf(error));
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
