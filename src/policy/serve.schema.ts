import type { FromSchema } from 'json-schema-to-ts';
import * as field from '../protocol/fields.schema.ts';

const LABEL = '[a-z0-9_]([a-z0-9_-]{0,61}[a-z0-9])?';

const between = <const L extends number, const M extends number>(minimum: L, maximum: M) =>
  ({
    type: 'integer',
    minimum,
    maximum,
    description: `a whole number from ${minimum} to ${maximum}`,
  }) as const;

const path = field.text('^/[^\\u0000-\\u001f\\u007f]*$', 'an absolute path');
const user = field.text('^[a-z_][a-z0-9_.-]{0,31}$', 'a user name');
const serverName = field.text(
  `^(?=.{1,253}$)(\\*\\.)?${LABEL}(\\.${LABEL})*$`,
  'a host name such as www.example.org or *.example.org, in lower case, and in its xn-- form if need be',
);
const sshKey = field.text(
  '^(?!#)[^\\u0000-\\u001f\\u007f]*(ssh|ecdsa|sk)-\\S+ +AAAA[^\\u0000-\\u001f\\u007f]+$',
  'the line in an ssh .pub file, not the name of that file',
);

/** The policy's `serve`: the flags of `site serve`, as keys. admin/serve/options.ts has the defaults. */
export const serveShape = field.record(
  {
    with: { enum: ['nginx-fpm', 'apache-fpm', 'apache-proxy'] },
    serverNames: { ...field.listOf(serverName), minItems: 1 },
    tlsCert: path,
    tlsKey: path,
    maxRequests: between(1, 2000),
    busyStatus: { type: 'integer', enum: [508, 503, 429] },
    retryAfter: between(1, 86_400),
    maxUpload: field.text('^([1-9][0-9]{0,2}[KM]|1[0-9]{3}M|1G)$', 'a size below 2G, such as 64M'),
    openBasedir: field.listOf(path),
    sftp: field.flag,
    sftpKeys: field.listOf(sshKey),
    htaccess: field.flag,
    front: { enum: ['apache', 'nginx'] },
    backendPort: between(1024, 65_535),
    address: field.text('^[0-9A-Fa-f:.]{2,45}$', 'an IP address of this machine'),
    port: between(1, 65_535),
    tlsPort: between(1, 65_535),
    webUser: user,
    frontUser: user,
    phpVersion: field.text('^\\d\\.\\d{1,2}$', 'a version, such as 8.2'),
    hostLayout: { enum: ['debian', 'rhel'] },
  },
  ['with', 'serverNames'],
);

export type Serve = FromSchema<typeof serveShape>;
