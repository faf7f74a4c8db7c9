// The flags of `site serve` and the keys of a policy's `serve` are one set of options.
import { isIP } from 'node:net';
import type { Serve } from '../../policy/serve.schema.ts';

/** Names an option in a message, the way the operator gave the others. */
export type Spell = (key: keyof Serve, value?: string | number) => string;

export const asKey: Spell = (key, value) =>
  `serve.${key}${value === undefined ? '' : `: ${value}`}`;

export const asFlag: Spell = (key, value) => {
  const single = key === 'serverNames' || key === 'sftpKeys' ? key.slice(0, -1) : key;
  const flag = `--${single.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`)}`;
  return value === undefined ? flag : `${flag} ${value}`;
};

export const DEFAULTS = {
  port: 80,
  tlsPort: 443,
  maxRequests: 20,
  busyStatus: 508,
  retryAfter: 5,
  maxUpload: '64M',
} as const satisfies Partial<Serve>;

export type ServeOptions = Serve & Required<Pick<Serve, keyof typeof DEFAULTS>> & { spell: Spell };

export const optionsOf = (keys: Serve, spell: Spell): ServeOptions => ({
  ...DEFAULTS,
  ...keys,
  spell,
});

/** An option that would do nothing is refused, since the operator expects something of it. */
export function problemWithOptions(options: ServeOptions): string | undefined {
  const { spell, serverNames, address, tlsCert, tlsKey } = options;
  const mistakes: [unknown, string][] = [
    [
      serverNames[0]?.startsWith('*'),
      `The first of ${spell('serverNames')} cannot be a wildcard. Put a plain name first.`,
    ],
    [
      new Set(serverNames).size < serverNames.length,
      `${spell('serverNames')} has a name twice. Keep one.`,
    ],
    [
      address !== undefined && !isIP(address),
      `${spell('address')} is no IP address. Give one of this machine's.`,
    ],
    [!tlsCert !== !tlsKey, `Give both ${spell('tlsCert')} and ${spell('tlsKey')}, or neither.`],
    [
      tlsCert && options.port === options.tlsPort,
      `${spell('port')} and ${spell('tlsPort')} must differ.`,
    ],
    [
      options.sftpKeys && !options.sftp,
      `${spell('sftpKeys')} is for the SFTP login. Add ${spell('sftp')}.`,
    ],
    [
      options.htaccess && options.with !== 'apache-fpm',
      `${spell('htaccess')} is for apache-fpm alone. Leave it out.`,
    ],
    [
      (options.front ?? options.backendPort) && options.with !== 'apache-proxy',
      `${spell('front')} and ${spell('backendPort')} are for apache-proxy alone. Leave them out.`,
    ],
  ];
  return mistakes.find(([made]) => made)?.[1];
}
