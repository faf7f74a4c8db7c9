// The address at which this host's own web server already serves a site.
import { isIP } from 'node:net';
import { posix } from 'node:path';
import { realRootOf } from '../../system/tenant-tree.ts';
import { APACHE_FOLDERS, NGINX_FOLDERS, textsIn } from '../host-configuration.ts';
import { hostPort } from '../serve/ports.ts';

/** The policy's keys of the same names. */
export interface HealthAddress {
  url: string;
  host?: string;
  verifyTls?: false;
}

interface VirtualHost {
  roots: string[];
  names: string[];
  listener: string;
  hasTls: boolean;
}

export function readVirtualHosts(): VirtualHost[] {
  return [
    ...NGINX_FOLDERS.flatMap((folder) => textsIn(folder)).flatMap(nginxHostsIn),
    ...APACHE_FOLDERS.flatMap((folder) => textsIn(folder)).flatMap(apacheHostsIn),
  ];
}

/** `served` is the docroot, from the site's root. */
export function detectHealth(
  root: string,
  served: string,
  hosts = readVirtualHosts(),
): HealthAddress | undefined {
  return addressAmong(
    hosts,
    [root, realRootOf(root)].map((base) => posix.join(base, served)),
  );
}

export function addressAmong(hosts: VirtualHost[], docroots: string[]): HealthAddress | undefined {
  const own = hosts.filter(({ roots }) =>
    roots.some((one) => docroots.includes(posix.resolve('/', one))),
  );
  // Beside one with TLS, the other most often only redirects.
  const chosen = own.find(({ hasTls }) => hasTls) ?? own[0];
  if (!chosen) return undefined;
  const { listener, names, hasTls } = chosen;
  const [, given = '', port = '80'] = /^\[?(.*?)\]?(?:(?:^|:)(\d+))?$/.exec(listener) ?? [];
  const address = isIP(given) && !/^[0.:]+$/.test(given) ? given : '127.0.0.1';
  return {
    url: new URL(`${hasTls ? 'https' : 'http'}://${hostPort(address, Number(port))}/`).href,
    host: names.find((name) => /^[a-z0-9][\w.-]{0,252}$/i.test(name)),
    verifyTls: hasTls ? false : undefined,
  };
}

const withoutComments = (text: string): string => text.replace(/(^|\s)#.*/g, '');

const valuesOf = (directive: RegExp, block: string): string[] =>
  [...block.matchAll(directive)].map(([, value = '']) => value.trim().replace(/^["']|["']$/g, ''));

export function nginxHostsIn(text: string): VirtualHost[] {
  const blocks = withoutComments(text)
    .split(/\bserver\s*\{/)
    .slice(1);
  return blocks.flatMap((block) => {
    const listens = valuesOf(/(?<=^|[\s;{])listen\s+([^;]+);/g, block);
    return (listens.length > 0 ? listens : ['80'])
      .filter((line) => !/^unix:|\b(proxy_protocol|quic)\b/.test(line))
      .map((line) => ({
        roots: valuesOf(/(?<=^|[\s;{])root\s+([^;]+);/g, block),
        names: valuesOf(/(?<=^|[\s;{])server_name\s+([^;]+);/g, block)
          .join(' ')
          .split(/\s+/),
        listener: line.split(/\s/)[0] ?? '',
        hasTls: /\sssl\b/.test(line),
      }));
  });
}

export function apacheHostsIn(text: string): VirtualHost[] {
  const blocks = withoutComments(text).matchAll(/<VirtualHost\s+([^\s>]+)(.*?)<\/VirtualHost>/gis);
  return [...blocks].map(([, listener = '', block = '']) => ({
    roots: valuesOf(/^\s*DocumentRoot\s+(.*)/gim, block),
    names: valuesOf(/^\s*ServerName\s+(?:\w+:\/\/)?([^\s:]+)/gim, block),
    listener,
    hasTls: /^\s*(SSLEngine\s+on|SSLCertificateFile)/im.test(block),
  }));
}
