// Signs jobs as the docs describe, with nothing from src/, so that tests can sign wrong ones too.
import { generateKeyPairSync, randomUUID, sign } from 'node:crypto';

export const PAYLOAD_TYPE = 'application/vnd.siterun.job+json';

export function makeKey() {
  const { privateKey, publicKey } = generateKeyPairSync('ed25519');
  const raw = Buffer.from(publicKey.export({ format: 'jwk' }).x, 'base64url');
  const blob = Buffer.concat([Buffer.from('\0\0\0\x0bssh-ed25519\0\0\0\x20', 'latin1'), raw]);
  return {
    privateKey,
    pem: privateKey.export({ type: 'pkcs8', format: 'pem' }),
    publicKey: `ssh-ed25519 ${blob.toString('base64')}`,
  };
}

export const inSeconds = (seconds) => new Date(Date.now() + seconds * 1000).toISOString();

export function makePayload(fields) {
  return {
    ...{ version: 1, id: randomUUID(), host: 'web1', transport: 'sudo' },
    ...{ issuedAt: inSeconds(0), expiresAt: inSeconds(900), ...fields },
  };
}

/** `payload` is an object, or the exact text or bytes to sign. */
export function seal(payload, { privateKey }, type = PAYLOAD_TYPE) {
  const exact = typeof payload === 'string' || Buffer.isBuffer(payload);
  const body = Buffer.from(exact ? payload : JSON.stringify(payload));
  const message = Buffer.concat([
    Buffer.from(`DSSEv1 ${type.length} ${type} ${body.length} `),
    body,
  ]);
  const signatures = [{ sig: sign(null, message, privateKey).toString('base64') }];
  return JSON.stringify({ payloadType: type, payload: body.toString('base64'), signatures });
}
