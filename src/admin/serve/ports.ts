import { once } from 'node:events';
import { connect, createServer, isIPv6 } from 'node:net';
import { SiterunError } from '../../protocol/errors.ts';
import { readOrEmpty } from '../../system/files.ts';
import { namesIn } from './layout.ts';
import type { ServeOptions } from './options.ts';
import { placesOf, WEB_CONFIG } from './places.ts';

// Below the range from which the kernel gives outgoing connections their ports.
const [FIRST, LAST] = [20_000, 29_999];

export const hostPort = (address: string, port: number): string =>
  `${isIPv6(address) ? `[${address}]` : address}:${port}`;

export const portSuffix = (port: number, usual: number): string =>
  port === usual ? '' : `:${port}`;

/** A site keeps its port. A stopped site's is not given away. */
export async function chooseBackendPort(
  site: string,
  { backendPort: wanted, spell }: ServeOptions,
): Promise<number> {
  const own = portOf(site);
  if (own !== undefined && (wanted ?? own) === own) return own;
  const holders = new Map(namesIn(WEB_CONFIG).map((other) => [portOf(other), other]));
  for (let port = wanted ?? FIRST; port <= (wanted ?? LAST); port++) {
    if (!holders.has(port) && (await isFree(port))) return port;
  }
  const holder = wanted && holders.get(wanted);
  throw new SiterunError(
    'USAGE',
    `Port ${wanted ?? `${FIRST} to ${LAST}`} is taken${holder ? ` by the site ${holder}` : ''}.`,
    `Give a free one with ${spell('backendPort')}.`,
  );
}

function portOf(site: string): number | undefined {
  const config = readOrEmpty(placesOf(site).backendConfig);
  const digits = /^Listen 127\.0\.0\.1:(\d+)$/m.exec(config)?.[1];
  return digits === undefined ? undefined : Number(digits);
}

async function isFree(port: number): Promise<boolean> {
  const server = createServer().listen(port, '127.0.0.1');
  const free = await once(server, 'listening').then(Boolean, () => false);
  await once(server.close(), 'close');
  return free;
}

/** Whether something listens on a port of this machine, or on a socket's path. */
export async function accepts(place: number | string, address = '127.0.0.1'): Promise<boolean> {
  const socket = typeof place === 'number' ? connect(place, address) : connect(place);
  const connected = await once(socket, 'connect').then(Boolean, () => false);
  socket.destroy();
  return connected;
}
