// A site's virtual hosts in the host's own Apache.
import { toBytes } from '../../protocol/quantities.ts';
import { apacheFiles } from './apache-files.ts';
import { fileText, quote, section, type Lines } from './config-text.ts';
import { placesOf } from './places.ts';
import { hostPort, portSuffix } from './ports.ts';
import type { Site } from './serve.types.ts';
import { REQUEST_SECONDS } from './web-limits.ts';

export function frontModules({ backend, tls }: Site): string[] {
  const own = backend ? ['proxy_http'] : ['proxy_fcgi', 'lua', 'dir', 'mime'];
  return ['rewrite', 'headers', 'proxy', ...own, ...(tls ? ['ssl'] : [])];
}

export function apacheFrontFile(site: Site): string {
  const { name, options, tls, backend } = site;
  const probe = [
    '# By this, "site serve" knows that Apache has loaded the file.',
    `RewriteRule "^${site.probe}$" - [R=204,L]`,
  ];
  const closed = [
    `Header always set Retry-After ${options.retryAfter}`,
    'RewriteRule ^ - [R=503,L]',
  ];
  const open = [
    'RequestHeader unset Proxy early',
    '# LimitRequestBody does not cover what Apache passes on.',
    `RewriteCond expr "%{HTTP:Content-Length} -gt ${toBytes(options.maxUpload)}"`,
    'RewriteRule ^ - [R=413,L]',
    backend ? proxyTo(backend.port, site) : [withoutModPhp(), apacheFiles(site)],
    '',
    `IncludeOptional ${placesOf(name).config}/apache*.conf`,
  ];
  const body = site.isClosed ? closed : open;
  const toHttps = [
    '# The path as it was sent: a rule sees it decoded.',
    String.raw`RewriteCond %{THE_REQUEST} "^\S+\s+(?:\w+://[^/]*)?(/[^?\s]*)"`,
    `RewriteRule ^ https://%{SERVER_NAME}${portSuffix(options.tlsPort, 443)}%1 [R=301,NE,L]`,
  ];
  return fileText(name, [
    virtualHost(site, options.port, [probe, tls ? toHttps : body]),
    tls &&
      virtualHost(site, options.tlsPort, [
        'SSLEngine on',
        `SSLCertificateFile ${quote(tls.cert)}`,
        `SSLCertificateKeyFile ${quote(tls.key)}`,
        'SSLProtocol all -SSLv3 -TLSv1 -TLSv1.1',
        body,
      ]),
  ]);
}

function virtualHost({ name, options, front }: Site, port: number, body: Lines): Lines {
  const [first, ...aliases] = options.serverNames;
  return [
    '',
    section('VirtualHost', hostPort(options.address ?? '*', port), [
      `ServerName ${String(first)}`,
      aliases.map((alias) => `ServerAlias ${alias}`),
      'UseCanonicalName Off',
      `CustomLog ${front.logs}/siterun-${name}.access.log combined`,
      `ErrorLog ${front.logs}/siterun-${name}.error.log`,
      'RewriteEngine On',
      body,
    ]),
  ];
}

/** It would run as the user that reads every site. */
function withoutModPhp(): Lines {
  return ['php_module', 'php7_module'].map((module) =>
    section('IfModule', module, ['php_admin_flag engine off']),
  );
}

function proxyTo(port: number, { tls }: Site): Lines {
  return [
    'RequestHeader unset X-Forwarded-For',
    'RequestHeader unset X-Forwarded-Host',
    `RequestHeader set X-Forwarded-Proto ${tls ? 'https' : 'http'}`,
    'ProxyPreserveHost On',
    `ProxyPass / http://127.0.0.1:${port}/ nocanon disablereuse=On retry=0 timeout=${REQUEST_SECONDS}`,
  ];
}
