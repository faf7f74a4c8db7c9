// One request to the site, as lenient as curl on the same host would be.
import type { IncomingMessage } from 'node:http';
import { isIP } from 'node:net';
import { errnoOf, reasonOf, SiterunError } from '../protocol/errors.ts';
import { toMilliseconds } from '../protocol/quantities.ts';
import { readAtMost, readOrEmpty } from '../system/files.ts';
import type { Context } from '../worker/context.ts';

export interface Address {
  url: string;
  /** The Host header, and the name for TLS. */
  host?: string;
  timeout: string;
  verifyTls: boolean;
}

export interface Page {
  status: number;
  location?: string;
  rawHeaders: string[];
  body: string;
}

const MAX_HEADER_BYTES = 1024 * 1024;
const MAX_BODY_BYTES = 4 * 1024 * 1024;
const HOSTS_AUTHORITIES = [
  '/etc/ssl/certs/ca-certificates.crt',
  '/etc/pki/tls/certs/ca-bundle.crt',
];

/** The header for `deploy.health.credentialsFile`, if the policy has one. */
export function authorizationOf({ policy }: Context): Record<string, string> {
  const file = policy.deploy.health?.credentialsFile;
  if (!file) return {};
  const refuse = (problem: string): never => {
    const remedy = `Write one line, USER:PASSWORD, to it as ${policy.owner}.`;
    throw new SiterunError('STEP_FAILED', `deploy.health.credentialsFile ${problem}.`, remedy);
  };
  let line = '';
  try {
    line = readAtMost(file, 64 * 1024)
      .toString()
      .replace(/\r?\n$/, '');
  } catch (error) {
    refuse(`names ${file}, which cannot be read (${reasonOf(error)})`);
  }
  if (!/^[^:\n]+:.*$/.test(line)) refuse(`names ${file}, which holds no user and password`);
  return { authorization: `Basic ${Buffer.from(line).toString('base64')}` };
}

/** Throws an error that completes "The site …" if there is no answer. */
export async function getPage(
  address: Address,
  headers: Record<string, string>,
  { signal }: Context,
): Promise<Page> {
  signal.throwIfAborted();
  const patience = new AbortController();
  const giveUp = (): void => patience.abort();
  const timer = setTimeout(giveUp, toMilliseconds(address.timeout));
  signal.addEventListener('abort', giveUp);
  try {
    return await readPage(await send(address, headers, patience.signal));
  } catch (error) {
    const fault = patience.signal.aborted
      ? `gave no answer within ${address.timeout}`
      : `cannot be reached (${networkFaultOf(error)})`;
    throw new Error(fault, { cause: error });
  } finally {
    clearTimeout(timer);
    signal.removeEventListener('abort', giveUp);
  }
}

/** When each address of a name refuses, the error has a code and no message. */
const networkFaultOf = (error: unknown): string =>
  (error as Error).message || String(errnoOf(error));

async function send(
  { url, host, verifyTls }: Address,
  headers: Record<string, string>,
  signal: AbortSignal,
): Promise<IncomingMessage> {
  const isSecure = url.startsWith('https:');
  const { get } = isSecure ? await import('node:https') : await import('node:http');
  const name = host?.replace(/:\d+$/, '');
  const options = {
    headers: {
      'user-agent': 'siterun',
      accept: '*/*',
      'cache-control': 'no-cache',
      ...(host && { host }),
      ...headers,
    },
    servername: name && !isIP(name) ? name : undefined,
    rejectUnauthorized: verifyTls,
    ca: isSecure && verifyTls ? await authorities() : undefined,
    maxHeaderSize: MAX_HEADER_BYTES,
    insecureHTTPParser: true,
    autoSelectFamily: true,
    agent: false,
    signal,
  };
  return new Promise((resolve, reject) => {
    get(url, options, resolve).on('error', reject);
  });
}

/** Node's own list lacks a certificate authority that was added to this host. */
async function authorities(): Promise<string[]> {
  const { rootCertificates } = await import('node:tls');
  return [...rootCertificates, ...HOSTS_AUTHORITIES.map(readOrEmpty).filter(Boolean)];
}

async function readPage(response: IncomingMessage): Promise<Page> {
  let body = '';
  for await (const chunk of response.setEncoding('utf8')) {
    body += chunk as string;
    if (body.length > MAX_BODY_BYTES) break;
  }
  const { statusCode = 0, headers, rawHeaders } = response;
  return { status: statusCode, location: headers.location, rawHeaders, body };
}

/** No answer at all, or a web server's own for a PHP that does not run. */
export const isDown = (status: number | undefined): boolean =>
  status === undefined || status === 502 || status === 504;
