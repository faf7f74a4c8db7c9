import { existsSync } from 'node:fs';
import { BUSY_TEXT } from '../../policy/gate.ts';
import { toBytes } from '../../protocol/quantities.ts';
import { braces, fileText, quote, type Lines } from './config-text.ts';
import { socketOf } from './php.ts';
import { placesOf } from './places.ts';
import { hostPort, portSuffix } from './ports.ts';
import type { Fpm, Site } from './serve.types.ts';
import { refusalsOf } from './url-rules.ts';
import { REQUEST_SECONDS } from './web-limits.ts';

export function nginxFile(site: Site): string {
  const { name, options, tls, backend, fpm } = site;
  const probe = braces(`location = ${site.probe}`, [
    '# By this, "site serve" knows that nginx has loaded the file.',
    'return 204;',
  ]);
  const closed = braces('location /', [
    `add_header Retry-After ${options.retryAfter} always;`,
    'return 503;',
  ]);
  const open = [
    `client_max_body_size ${toBytes(options.maxUpload)};`,
    `include ${placesOf(name).config}/nginx*.conf;`,
    '',
    backend ? proxyTo(backend.port, site) : fpm && filesAndPhp(site, fpm),
  ];
  const body = site.isClosed ? closed : open;
  const toHttps = `return 301 https://$host${portSuffix(options.tlsPort, 443)}$request_uri;`;
  return fileText(name, [
    !backend && `limit_conn_zone $server_name zone=siterun-${name}:1m;`,
    server(site, options.port, '', [probe, tls ? braces('location /', [toHttps]) : body]),
    tls &&
      server(site, options.tlsPort, ' ssl', [
        `ssl_certificate ${quote(tls.cert)};`,
        `ssl_certificate_key ${quote(tls.key)};`,
        'ssl_protocols TLSv1.2 TLSv1.3;',
        body,
      ]),
  ]);
}

function server({ name, options, front }: Site, port: number, flags: string, body: Lines): Lines {
  const everywhere = [port, ...(existsSync('/proc/net/if_inet6') ? [`[::]:${port}`] : [])];
  const places = options.address ? [hostPort(options.address, port)] : everywhere;
  return [
    '',
    braces('server', [
      places.map((place) => `listen ${place}${flags};`),
      `server_name ${options.serverNames.join(' ')};`,
      `access_log ${front.logs}/siterun-${name}.access.log;`,
      `error_log ${front.logs}/siterun-${name}.error.log;`,
      body,
    ]),
  ];
}

/** nginx gives the name without its port, which an application needs for its links. */
const hostHeader = ({ tls, options }: Site): string =>
  `$host${tls ? portSuffix(options.tlsPort, 443) : portSuffix(options.port, 80)}`;

function proxyTo(port: number, site: Site): Lines {
  return braces('location /', [
    `proxy_pass http://127.0.0.1:${port};`,
    'proxy_http_version 1.1;',
    `proxy_read_timeout ${REQUEST_SECONDS}s;`,
    'proxy_buffer_size 32k;',
    'proxy_buffers 8 32k;',
    'proxy_intercept_errors off;',
    `proxy_set_header Host ${hostHeader(site)};`,
    'proxy_set_header X-Forwarded-For $remote_addr;',
    'proxy_set_header X-Forwarded-Proto $scheme;',
    'proxy_set_header X-Forwarded-Host "";',
    'proxy_set_header Proxy "";',
  ]);
}

function filesAndPhp(site: Site, fpm: Fpm): Lines {
  const { busyStatus, retryAfter } = site.options;
  return [
    `root ${quote(site.docroot)};`,
    'index index.php index.html;',
    'autoindex off;',
    'disable_symlinks if_not_owner;',
    '',
    refusalsOf(site.policy).map(({ reason, regex }) => [
      `# ${reason}`,
      `location ~ "${regex}" { return 403; }`,
    ]),
    '',
    braces('location /', ['try_files $uri $uri/ /index.php$is_args$args;']),
    braces(String.raw`location ~ \.php(/|$)`, [
      `limit_conn siterun-${site.name} ${site.limits.requests};`,
      `limit_conn_status ${busyStatus};`,
      `error_page ${busyStatus} @busy;`,
      String.raw`fastcgi_split_path_info ^(.+?\.php)(/.*)$;`,
      '# try_files empties $fastcgi_path_info.',
      'set $siterun_path_info $fastcgi_path_info;',
      'try_files $fastcgi_script_name =404;',
      'include fastcgi_params;',
      'fastcgi_param SCRIPT_FILENAME $realpath_root$fastcgi_script_name;',
      'fastcgi_param DOCUMENT_ROOT $realpath_root;',
      'fastcgi_param PATH_INFO $siterun_path_info if_not_empty;',
      `fastcgi_param HTTP_HOST ${hostHeader(site)};`,
      'fastcgi_param HTTP_PROXY "";',
      `fastcgi_read_timeout ${REQUEST_SECONDS}s;`,
      'fastcgi_buffer_size 32k;',
      'fastcgi_buffers 8 32k;',
      'fastcgi_intercept_errors off;',
      `fastcgi_pass "unix:${socketOf(site, fpm)}";`,
    ]),
    braces('location @busy', [
      'types {}',
      'default_type text/plain;',
      `add_header Retry-After ${retryAfter} always;`,
      'add_header Cache-Control no-store always;',
      `return ${busyStatus} "${BUSY_TEXT}\\n";`,
    ]),
  ];
}
