// The site's own Apache: its whole configuration, and the unit that runs it.
import { toBytes } from '../../protocol/quantities.ts';
import { apacheFiles } from './apache-files.ts';
import { fileText, quote, section } from './config-text.ts';
import { phpSettings } from './php.ts';
import { placesOf } from './places.ts';
import type { Site } from './serve.types.ts';
import { REQUEST_SECONDS } from './web-limits.ts';

type Backend = NonNullable<Site['backend']>;

// With those that applications' .htaccess files count on.
const MODULES = [
  'mpm_prefork',
  'authz_core',
  'authz_host',
  'authz_user',
  'authz_groupfile',
  'access_compat',
  'authn_core',
  'authn_file',
  'auth_basic',
  'alias',
  'dir',
  'mime',
  'env',
  'setenvif',
  'rewrite',
  'headers',
  'expires',
  'filter',
  'deflate',
  'remoteip',
  'lua',
];

export const backendModules = ({ php }: Backend): string[] =>
  php ? MODULES : [...MODULES, 'proxy', 'proxy_fcgi'];

export const backendCommand = (site: string, { program }: Backend): string[] => [
  program,
  '-f',
  placesOf(site).backendConfig,
];

export function backendConfig(site: Site, backend: Backend): string {
  const { name, limits, options, tls } = site;
  const { config, run } = placesOf(name);
  const load = (module: string): string =>
    `LoadModule ${module}_module ${backend.modules}/mod_${module}.so`;
  // Apache writes its own redirects with this scheme.
  const serverName = `ServerName ${tls ? 'https' : 'http'}://${String(options.serverNames[0])}`;
  return fileText(name, [
    `# It runs as ${site.webUser} from the start. The front proxy does the access log and TLS.`,
    `ServerRoot ${quote(run)}`,
    `DefaultRuntimeDir ${quote(run)}`,
    `PidFile ${quote(`${run}/httpd.pid`)}`,
    `Listen 127.0.0.1:${backend.port}`,
    serverName,
    '',
    section('IfModule', '!unixd_module', [load('unixd')]),
    backendModules(backend).map(load),
    backend.php && `LoadModule ${backend.php.name} ${backend.php.file}`,
    '',
    'ErrorLog syslog:user',
    `ErrorLogFormat "siterun-web-${name}: [%l] [client\\ %a] %E: %M"`,
    '# At "warn", each Options line in a .htaccess would be logged for each request.',
    'LogLevel notice core:error',
    'TypesConfig /etc/mime.types',
    'ServerTokens Prod',
    'TraceEnable Off',
    'KeepAlive Off',
    `LimitRequestBody ${toBytes(options.maxUpload)}`,
    `Timeout ${REQUEST_SECONDS}`,
    'GracefulShutdownTimeout 10',
    'StartServers 2',
    'MinSpareServers 2',
    'MaxSpareServers 5',
    `ServerLimit ${limits.workers}`,
    `MaxRequestWorkers ${limits.workers}`,
    'MaxConnectionsPerChild 1000',
    section('Directory', '/', ['Options None', 'AllowOverride None', 'Require all denied']),
    '',
    '# Only a virtual host may have a document root that is not deployed yet.',
    section('VirtualHost', `127.0.0.1:${backend.port}`, [
      serverName,
      'RemoteIPHeader X-Forwarded-For',
      'RemoteIPInternalProxy 127.0.0.1',
      tls && ['SetEnvIf Request_Method . HTTPS=on'],
      backend.php && phpSettings(site).map((setting) => setting.join(' ')),
      apacheFiles(site),
      '',
      `IncludeOptional ${config}/backend*.conf`,
    ]),
  ]);
}

export function backendUnit(site: Site, backend: Backend): string {
  const { memory, cpu, processes } = site.limits;
  return fileText(site.name, [
    '[Unit]',
    `Description=Apache for the site ${site.name}`,
    'After=network.target remote-fs.target nss-user-lookup.target',
    '',
    '[Service]',
    `User=${site.webUser}`,
    `Group=${site.group}`,
    `ExecStart=${backendCommand(site.name, backend).join(' ')} -DFOREGROUND`,
    'ExecReload=/bin/kill -USR1 $MAINPID',
    'KillSignal=SIGWINCH',
    'KillMode=mixed',
    'TimeoutStopSec=15',
    'Restart=always',
    'RestartSec=1',
    'OOMPolicy=continue',
    `Environment=TMPDIR=${placesOf(site.name).temporary}`,
    'UMask=0007',
    'PrivateTmp=yes',
    'ProtectSystem=full',
    memory && [`MemoryMax=${memory}`, 'MemorySwapMax=0'],
    cpu && `CPUQuota=${cpu}`,
    processes !== undefined && `TasksMax=${processes}`,
    '',
    '[Install]',
    'WantedBy=multi-user.target',
  ]);
}
