import * as fs from 'node:fs';
import { basename } from 'node:path';
import { policySchema } from '../../policy/compile/schema.ts';
import type { Key } from '../../policy/policy.schema.ts';
import { errnoOf, SiterunError } from '../../protocol/errors.ts';
import { decodeText } from '../../protocol/plain-text.ts';

const MAX_BYTES = 16 * 1024;
const LINE = new RegExp(policySchema.properties.keys.items.properties.publicKey.pattern);

/** The key in a .pub file, named after the file. No message shows what the file holds. */
export function readPublicKey(file: string): Key {
  const text = readKeyFile(file);
  if (LINE.test(text)) return { name: keyNameOf(file), publicKey: text.split(' ', 2).join(' ') };
  const [cause, cure] = text.includes('PRIVATE KEY')
    ? ['is a private key', 'Give its public half, the file that ends in .pub.']
    : ['is not one Ed25519 public key', 'Make one with "siterun keygen FILE", and give FILE.pub.'];
  throw new SiterunError('KEY_UNUSABLE', `${file} ${cause}.`, cure);
}

export const readKeyFile = (file: string): string => decodeText(readStart(file)).trim();

export function keyNameOf(file: string): string {
  const name = basename(file)
    .replace(/(\.key)?(\.pub)?$/, '')
    .replace(/[^\w.@-]/g, '-')
    .replace(/^[^a-z0-9]+/i, '')
    .slice(0, 64);
  return name === '' || name === 'operator' ? 'pipeline' : name;
}

/** The file often lies in the agent's home, where it could be a FIFO or have no end. */
function readStart(file: string): Buffer {
  let fd: number | undefined;
  try {
    if (!fs.statSync(file).isFile()) throw new Error('not a regular file');
    fd = fs.openSync(file, fs.constants.O_RDONLY | fs.constants.O_NONBLOCK | fs.constants.O_NOCTTY);
    const buffer = Buffer.alloc(MAX_BYTES);
    return buffer.subarray(0, fs.readSync(fd, buffer));
  } catch (error) {
    const cause = `Cannot read ${file} (${errnoOf(error) ?? 'not a regular file'}).`;
    throw new SiterunError(
      'KEY_UNUSABLE',
      cause,
      'Give the .pub file that "siterun keygen" wrote.',
    );
  } finally {
    if (fd !== undefined) fs.closeSync(fd);
  }
}
