import { createPrivateKey, X509Certificate } from 'node:crypto';
import { messageOf, SiterunError } from '../../protocol/errors.ts';
import { readRootOwnedFile } from '../../system/root-owned.ts';
import type { Say } from '../files.ts';
import { assertPlainPath } from './config-text.ts';
import type { ServeOptions } from './options.ts';
import type { Site } from './serve.types.ts';

export function tlsOf({ tlsCert, tlsKey, spell }: ServeOptions): Site['tls'] {
  if (tlsCert === undefined || tlsKey === undefined) return undefined;
  return {
    cert: assertPlainPath(tlsCert, spell('tlsCert')),
    key: assertPlainPath(tlsKey, spell('tlsKey')),
  };
}

/**
 * Apache's own check does not open these files, and a reload with a bad pair stops Apache for every
 * site. For the same reason, no tenant may be able to change them.
 */
export function checkTls({ tls, options }: Site, warn: Say): void {
  if (!tls) return;
  const certificate = load(options.spell('tlsCert'), tls.cert, (pem) => new X509Certificate(pem));
  if (!certificate.checkPrivateKey(load(options.spell('tlsKey'), tls.key, createPrivateKey))) {
    const cause = `${tls.key} is not the key of the first certificate in ${tls.cert}.`;
    throw new SiterunError('USAGE', cause, "Give the site's certificate first, and its own key.");
  }
  const uncovered = options.serverNames.filter(
    (name) =>
      !certificate.checkHost(name.replace('*', 'any')) &&
      !certificate.subjectAltName?.includes(`IP Address:${name}`),
  );
  if (uncovered.length > 0) warn(`${tls.cert} is not for ${uncovered.join(', ')}.`);
  if (Date.parse(certificate.validTo) < Date.now())
    warn(`${tls.cert} expired on ${certificate.validTo}.`);
}

function load<T>(option: string, path: string, parse: (pem: string) => T): T {
  const bytes = readRootOwnedFile(path);
  try {
    if (!bytes) throw new Error('there is no such file');
    return parse(bytes.toString());
  } catch (error) {
    const cause = `Cannot use ${option} ${path} (${messageOf(error)}).`;
    throw new SiterunError('USAGE', cause, 'Give a PEM file with no passphrase.');
  }
}
