import { SiterunError } from '../../protocol/errors.ts';
import { SITE_NAME } from '../../system/paths.ts';
import { ENTRY } from './command.ts';

/** Each type that sshd takes, and the number of fields in such a key, its name included. */
const FIELD_COUNTS = new Map([
  ['ssh-ed25519', 2],
  ['ssh-rsa', 3],
  ['ecdsa-sha2-nistp256', 3],
  ['ecdsa-sha2-nistp384', 3],
  ['ecdsa-sha2-nistp521', 3],
  ['sk-ssh-ed25519@openssh.com', 3],
  ['sk-ecdsa-sha2-nistp256@openssh.com', 4],
]);
const ONE_KEY = /^(\S+)[ \t]+([A-Za-z0-9+/]+={0,2})(?:[ \t]+(.*))?$/;

/**
 * The line for authorized_keys with which a key reaches the helper of these sites, and nothing else.
 * `publicKey` is the text of a .pub file. No message shows any of it.
 */
export function authorizedKeysLine(sites: string[], publicKey: string): string {
  if (sites.length === 0 || !sites.every((site) => SITE_NAME.test(site))) {
    const cause = 'An ssh key needs a list of the sites that it may reach.';
    throw new SiterunError('USAGE', cause, 'Give one or more site names, such as alpha.');
  }
  if (publicKey.includes('PRIVATE KEY')) {
    const remedy = 'Give its public half, the file that ends in .pub.';
    throw new SiterunError('KEY_UNUSABLE', 'The ssh key is a private key.', remedy);
  }
  const [, type = '', base64 = '', comment = ''] = ONE_KEY.exec(publicKey.trim()) ?? [];
  if (!isKeyOfType(type, base64)) {
    const cause = 'The ssh key is not one OpenSSH public key, with no options before it.';
    const remedy = 'Make one with "ssh-keygen -t ed25519 -f FILE", and give FILE.pub.';
    throw new SiterunError('KEY_UNUSABLE', cause, remedy);
  }
  const options = `restrict,command="${ENTRY} ${[...new Set(sites)].join(' ')}"`;
  const plainComment = comment.replace(/[^\w.@-]/g, '_').slice(0, 100);
  return `${options} ${type} ${base64} ${plainComment}`.trimEnd();
}

function isKeyOfType(type: string, base64: string): boolean {
  const fields = fieldsOf(Buffer.from(base64, 'base64'));
  if (!fields || fields.length !== FIELD_COUNTS.get(type)) return false;
  const [name, key] = fields;
  return name?.toString() === type && (!type.includes('ed25519') || key?.length === 32);
}

/** A key is a row of fields, each behind its length. Undefined if one is cut short. */
function fieldsOf(bytes: Buffer): Buffer[] | undefined {
  const fields: Buffer[] = [];
  for (let rest = bytes; rest.length > 0;) {
    const end = rest.length < 4 ? Infinity : 4 + rest.readUInt32BE(0);
    if (end > rest.length) return undefined;
    fields.push(rest.subarray(4, end));
    rest = rest.subarray(end);
  }
  return fields;
}
