// PHP's settings for a site, and the PHP-FPM pool that holds them.
import { createHash } from 'node:crypto';
import { dirname } from 'node:path';
import { gateFolder, gateScript } from '../../policy/gate.ts';
import { toBytes } from '../../protocol/quantities.ts';
import { readOrEmpty } from '../../system/files.ts';
import { assertPlainPath, fileText, quote } from './config-text.ts';
import { namesIn } from './layout.ts';
import { placesOf } from './places.ts';
import type { Fpm, Site } from './serve.types.ts';
import { REQUEST_SECONDS } from './web-limits.ts';

// New requests queue meanwhile. It must be less than wait.ts gives a pool to open.
const GRACE_SECONDS = 10;

/** Whoever can connect to a pool runs code as its user. */
const clientOf = (site: Site): string => (site.backend ? site.webUser : site.frontUser);

/** A reload keeps a socket with its old owner, so another client needs another name. */
export function socketOf(site: Site, fpm: Fpm): string {
  const client = createHash('sha256').update(clientOf(site)).digest('hex').slice(0, 6);
  return `${fpm.sockets}/siterun-${site.name}_${client}.sock`;
}

/** An application may keep its sessions elsewhere, such as in Redis. open_basedir binds its choice. */
const SITES_TO_CHANGE = ['session.save_handler', 'session.save_path'];

/** The directive, the name and the quoted value. The site's code cannot change a php_admin_value. */
export function phpSettings(site: Site): [string, string, string][] {
  return valuesFor(site).map(([name, value]) => [
    SITES_TO_CHANGE.includes(name) ? 'php_value' : 'php_admin_value',
    name,
    value,
  ]);
}

function valuesFor(site: Site): [string, string][] {
  const { sessions, uploads, temporary } = placesOf(site.name);
  const gate = gateScript(site.name);
  // PHP tries these in turn for each file, so those that every request needs come first.
  const folder = (path: string): string => `${assertPlainPath(path, 'A path')}/`;
  const others = [sessions, uploads, temporary, '/usr/share/php', ...site.otherFolders];
  const basedir = [folder(site.root), folder(gateFolder(site.name)), gate, ...others.map(folder)];
  const { memoryPerRequest } = site.limits;
  const maxUpload = String(toBytes(site.options.maxUpload));
  return Object.entries({
    open_basedir: `"${basedir.join(':')}"`,
    auto_prepend_file: quote(gate),
    'session.save_handler': 'files',
    'session.save_path': quote(sessions),
    // Debian leaves old sessions to a cron job that does not know this folder.
    'session.gc_probability': '1',
    upload_tmp_dir: quote(uploads),
    sys_temp_dir: quote(temporary),
    'soap.wsdl_cache_dir': quote(temporary),
    upload_max_filesize: maxUpload,
    post_max_size: maxUpload,
    ...(memoryPerRequest && { memory_limit: memoryPerRequest }),
    // Pools share one opcode cache, which would otherwise hand any of them another's settings.php.
    'opcache.validate_permission': '1',
    // Apache cannot resolve "current", so PHP must, and may not remember where it led.
    ...(leavesLinksToPhp(site) && { realpath_cache_size: '0', 'opcache.revalidate_path': '1' }),
  });
}

const leavesLinksToPhp = ({ policy, options }: Site): boolean =>
  policy.layout === 'releases' && options.with !== 'nginx-fpm';

/** Whether the host's own configuration says how long a reload waits for running requests. */
function setsGracePeriod(fpm: Fpm, site: string): boolean {
  const pools = dirname(fpm.placeFor(site).file);
  const others = namesIn(pools).filter((name) => /^(?!siterun-).*\.conf$/.test(name));
  const files = [fpm.config, ...others.map((name) => `${pools}/${name}`)];
  return files.some((file) => /^\s*process_control_timeout\s*=/m.test(readOrEmpty(file)));
}

export function poolFile(site: Site, fpm: Fpm): string {
  const { name, webUser, group, limits } = site;
  // PHP-FPM takes only ";" for a comment.
  return fileText(name, [
    !setsGracePeriod(fpm, name) && [
      '[global]',
      "; Without this, a reload for one site cuts off every pool's requests.",
      `process_control_timeout = ${GRACE_SECONDS}s`,
      '',
    ],
    `[siterun-${name}]`,
    `user = "${webUser}"`,
    `group = "${group}"`,
    '',
    `listen = ${quote(socketOf(site, fpm))}`,
    `listen.owner = "${clientOf(site)}"`,
    'listen.mode = 0600',
    '',
    'pm = ondemand',
    `pm.max_children = ${limits.requests}`,
    'pm.process_idle_timeout = 60s',
    'pm.max_requests = 1000',
    `request_terminate_timeout = ${REQUEST_SECONDS}s`,
    'security.limit_extensions = .php',
    'clear_env = yes',
    'env[PATH] = /usr/local/bin:/usr/bin:/bin',
    `env[TMPDIR] = ${quote(placesOf(name).temporary)}`,
    '',
    phpSettings(site).map(([directive, name, value]) => `${directive}[${name}] = ${value}`),
    "; It would list every other pool's scripts.",
    'php_admin_value[disable_functions] = opcache_get_status',
  ]).replace(/^#/, ';');
}
