import {
  closeSync,
  fsyncSync,
  openSync,
  readFileSync,
  readSync,
  renameSync,
  writeFileSync,
} from 'node:fs';
import { dirname } from 'node:path';
import { tolerate } from '../protocol/errors.ts';
import { escapeControls } from '../protocol/events.ts';

/** After a crash the file is the old record or the new one, and after this returns the new one. */
export function writeStored<T extends { version: 1 }>(file: string, record: T): void {
  writeFlushed(`${file}.new`, `${JSON.stringify(record)}\n`, { mode: 0o600, flag: 'w' });
  renameSync(`${file}.new`, file);
  flush(dirname(file));
}

/** Node 18 has no `flush` option, and passes over it without a word. */
export function writeFlushed(
  path: string,
  content: Buffer | string,
  { flag, mode }: { flag: 'w' | 'wx'; mode?: number },
): void {
  const fd = openSync(path, flag, mode);
  try {
    writeFileSync(fd, content);
    fsyncSync(fd);
  } finally {
    closeSync(fd);
  }
}

export function flush(path: string): void {
  const fd = openSync(path, 'r');
  fsyncSync(fd);
  closeSync(fd);
}

/** The text that adds a line of JSON to a file. Half a line that a crash left must not swallow it. */
export function nextLineOf(fd: number, size: number, line: string): string {
  const last = Buffer.from('\n');
  if (size > 0) readSync(fd, last, 0, 1, size - 1);
  return (last.toString() === '\n' ? '' : '\n') + escapeControls(line);
}

/** For the kernel's files, which come and go with processes and kernel versions. */
export function readOrEmpty(path: string): string {
  return tolerate(() => readFileSync(path, 'utf8')) ?? '';
}

/** For a path that someone has named, which may be a pipe or a device with no end. */
export function readAtMost(path: string, maxBytes: number): Buffer {
  const buffer = Buffer.alloc(maxBytes + 1);
  const fd = openSync(path, 'r');
  try {
    for (let size = 0; size <= maxBytes;) {
      const count = readSync(fd, buffer, size, buffer.length - size, null);
      if (count === 0) return buffer.subarray(0, size);
      size += count;
    }
  } finally {
    closeSync(fd);
  }
  throw new Error(`it is larger than ${maxBytes / 1024} KiB`);
}

/** A file's first bytes, or fewer if it is shorter. */
export function readStart(path: string, count: number): Buffer {
  const start = Buffer.alloc(count);
  const fd = openSync(path, 'r');
  try {
    return start.subarray(0, readSync(fd, start, 0, count, 0));
  } finally {
    closeSync(fd);
  }
}
