// The keys of a site's SFTP login.
import { messageOf, SiterunError } from '../../protocol/errors.ts';
import { decodeText } from '../../protocol/plain-text.ts';
import { readAtMost, readOrEmpty } from '../../system/files.ts';
import { placesOf } from './places.ts';

const keyLinesOf = (text: string): string[] =>
  (text.match(/^\s*[^#\s].*/gm) ?? []).map((line) => line.trim());

export const keysInForce = (site: string): string[] =>
  keyLinesOf(readOrEmpty(placesOf(site).sftpKeys));

/** With no keys given, the file stays as it is. */
export function keysFile(site: string, keys: string[] | undefined): string {
  const present = readOrEmpty(placesOf(site).sftpKeys);
  const hasThem = keys === undefined || keys.join('\n') === keyLinesOf(present).join('\n');
  if (present && hasThem) return present;
  const header = `# Written by siterun for the site ${site}. One key a line. The policy's serve.sftpKeys replaces them all.`;
  return `${[header, ...(keys ?? [])].join('\n')}\n`;
}

export async function keysInFiles(files: string[]): Promise<string[]> {
  const { default: sshpk } = await import('sshpk');
  return files.flatMap((file) => {
    try {
      const lines = keyLinesOf(decodeText(readAtMost(file, 1024 * 1024)));
      if (lines.length === 0) throw new Error('it is empty');
      return lines.map((line) => {
        const key = sshpk.parseKey(line, 'ssh');
        key.comment = (key.comment ?? '').replace(/[^\w.@-]/g, '_');
        return key.toString('ssh').trim();
      });
    } catch (error) {
      const cause = `--sftp-key ${file} holds no usable public keys (${messageOf(error)}).`;
      throw new SiterunError('KEY_UNUSABLE', cause, 'Give a .pub file from ssh-keygen.');
    }
  });
}
