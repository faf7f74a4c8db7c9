import { createHash } from 'node:crypto';
import * as fs from 'node:fs';
import { text } from 'node:stream/consumers';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { errnoOf, reasonOf, SiterunError } from '../protocol/errors.ts';
import { megabytes } from '../protocol/quantities.ts';
import { progressReporter } from '../system/progress-reporter.ts';

const CATCH_UP_MS = 5;

export interface Artifact {
  size: number;
  sha256: string;
  /** Each chunk is good only until the next is asked for. */
  chunks(): Iterable<Buffer>;
  /** Frees the space of one that was packed here. */
  discard?: () => void;
}

/** Opens a tar file, or packs a folder into one, and measures it. */
export async function openArtifact(
  path: string,
  { keyFile, say }: { keyFile?: string; say: (message: string) => void },
): Promise<Artifact> {
  const artifact = isFolder(path)
    ? await pack(path, keyFile, say)
    : await measure(fs.openSync(path, 'r'), 'the artifact', say);
  if (artifact.size > 0) return artifact;
  throw new SiterunError('USAGE', `The artifact ${path} is empty. Check the build.`);
}

/** The file for an import. What comes through a pipe is saved first, since it is read twice. */
export async function openInput(path: string, say: (message: string) => void): Promise<Artifact> {
  const name = path === '-' ? 'standard input' : path;
  let input: Artifact;
  try {
    const isFile = path !== '-' && fs.statSync(path).isFile();
    input = await measure(isFile ? fs.openSync(path, 'r') : await spool(path), name, say);
  } catch (error) {
    const cure = `Give a backup or an SQL dump. One from a pipe needs room in ${scratchFolder()}.`;
    throw new SiterunError('USAGE', `Cannot read ${name} (${reasonOf(error)}).`, cure);
  }
  if (input.size > 0) return input;
  throw new SiterunError('USAGE', `There is nothing in ${name}.`, 'Give a backup or an SQL dump.');
}

async function spool(path: string): Promise<number> {
  const fd = openScratchFile(scratchFolder());
  for await (const chunk of path === '-' ? process.stdin : fs.createReadStream(path))
    fs.writeFileSync(fd, chunk as Buffer);
  return fd;
}

/** /tmp is often held in memory, and a backup may be large. */
export const scratchFolder = (): string => process.env.TMPDIR ?? '/var/tmp';

/** It has no name on disk, so it cannot be left behind however this process ends. */
export function openScratchFile(folder: string): number {
  const scratch = fs.mkdtempSync(join(folder, 'siterun-'));
  const fd = fs.openSync(join(scratch, 'file'), 'wx+', 0o600);
  fs.rmSync(scratch, { recursive: true });
  return fd;
}

/** Keeps up with a file that is still being written, until `isWhole` says that it is. */
async function measure(
  fd: number,
  name: string,
  say: (message: string) => void,
  isWhole = (): boolean => true,
): Promise<Artifact> {
  const hash = createHash('sha256');
  let size = 0;
  const report = progressReporter(say);
  for (;;) {
    const isLastPass = isWhole();
    for (const chunk of chunksOf(fd, size, Infinity)) {
      hash.update(chunk);
      size += chunk.length;
      report(() => `read ${megabytes(size)} of ${name}`);
    }
    if (isLastPass) return artifactIn(fd, { size, sha256: hash.digest('hex') });
    await sleep(CATCH_UP_MS);
  }
}

export function artifactIn(fd: number, { size, sha256 }: Omit<Artifact, 'chunks'>): Artifact {
  return { size, sha256, chunks: () => chunksOf(fd, 0, size) };
}

/** For an artifact that goes to one site. Kept until the job's end, it would be flushed to disk for nothing. */
export function discardedOnceSent(artifact: Artifact): Artifact {
  function* chunks(): Generator<Buffer> {
    yield* artifact.chunks();
    artifact.discard?.();
  }
  return { size: artifact.size, sha256: artifact.sha256, chunks };
}

export function isFolder(path: string): boolean {
  try {
    fs.accessSync(path, fs.constants.R_OK);
    const stats = fs.statSync(path);
    if (stats.isDirectory() || stats.isFile()) return stats.isDirectory();
  } catch (error) {
    const cause = `Cannot read the artifact ${path} (${String(errnoOf(error))}).`;
    throw new SiterunError('USAGE', cause, 'Give a folder, a tar file or a tar.gz file.');
  }
  throw new SiterunError(
    'USAGE',
    `The artifact ${path} is read twice, so it cannot be a pipe. Save it to a file.`,
  );
}

function* chunksOf(fd: number, start: number, limit: number): Generator<Buffer> {
  // One buffer throughout, or a large artifact leaves garbage faster than it is collected.
  const chunk = Buffer.allocUnsafe(256 * 1024);
  for (let position = start; position < limit;) {
    const size = fs.readSync(fd, chunk, 0, Math.min(chunk.length, limit - position), position);
    if (size === 0) return;
    position += size;
    yield chunk.subarray(0, size);
  }
}

async function pack(
  folder: string,
  keyFile: string | undefined,
  say: (message: string) => void,
): Promise<Artifact> {
  if (
    keyFile &&
    fs.existsSync(keyFile) &&
    fs.realpathSync(keyFile).startsWith(join(fs.realpathSync(folder), '/'))
  ) {
    throw new SiterunError(
      'USAGE',
      `The signing key is inside ${folder} and would be deployed. Move it out.`,
    );
  }
  say(`packing ${folder}`);
  const fd = openScratchFile(tmpdir());
  const { describeEnding, startProgram } = await import('../system/programs.ts');
  const tar = startProgram(['tar', '--create', '--file=-', '--exclude=.git', '.'], {
    cwd: folder,
    // GNU tar packs twice as fast in writes of 64 KiB. BusyBox's would refuse this as an argument.
    env: { ...process.env, TAR_OPTIONS: '--blocking-factor=128' },
    stdio: ['ignore', fd, 'pipe'],
  });
  const complaint = tar.stderr ? text(tar.stderr).catch(() => '') : '';
  let hasEnded = false;
  void tar.ended.then(() => (hasEnded = true));
  const artifact = await measure(fd, 'the artifact', say, () => hasEnded);
  const ending = await tar.ended;
  if (ending.exitCode === 0) return { ...artifact, discard: () => fs.close(fd, () => undefined) };
  const failure = `tar ${tar.pid ? describeEnding(ending) : `did not start (${String(ending.code)})`}`;
  const reason = (await complaint).trim() || failure;
  const cure = `Check that all of it is readable and at rest, and that ${tmpdir()} has room.`;
  throw new SiterunError('USAGE', `Cannot pack ${folder}: ${reason}\n${cure}`);
}
