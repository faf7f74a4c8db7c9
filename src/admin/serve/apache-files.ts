// How an Apache serves a site's files, be it the host's Apache or the site's own.
import { lstatSync } from 'node:fs';
import { dirname } from 'node:path';
import { parentsOf } from '../../policy/patterns.ts';
import { assertPlainPath, quote, section, type Lines } from './config-text.ts';
import { socketOf } from './php.ts';
import { placesOf } from './places.ts';
import type { Site } from './serve.types.ts';
import { refusalsOf, writableWildcards } from './url-rules.ts';
import { REQUEST_SECONDS } from './web-limits.ts';

const NO_HTACCESS = ['AllowOverride None', 'AllowOverrideList None'];

export function apacheFiles(site: Site): Lines {
  const { name, fpm, docroot, options } = site;
  const htaccess = site.backend !== undefined || options.htaccess;
  const folder = (path: string, lines: Lines): Lines =>
    section('Directory', quote(path), ['Options SymLinksIfOwnerMatch', lines]);
  const handler = fpm
    ? `proxy:unix:${socketOf(site, fpm)}|fcgi://siterun-${name}`
    : 'application/x-httpd-php';
  return [
    `DocumentRoot ${quote(docroot)}`,
    tenantsFolders(site).map((path) => folder(path, [NO_HTACCESS, 'Require all denied'])),
    folder(docroot, [
      'Require all granted',
      'DirectoryIndex index.php index.html',
      'FallbackResource /index.php',
      'CGIPassAuth On',
      '# A type map among the uploads could name any other file.',
      'RemoveHandler .var',
      htaccess ? WITH_HTACCESS : NO_HTACCESS,
    ]),
    htaccess && htaccessAmongUploads(site),
    section('FilesMatch', String.raw`"\.php$"`, [`SetHandler "${handler}"`]),
    `# Answers ${options.busyStatus} while ${site.limits.requests} requests are in PHP.`,
    // For other URLs it would claim the handler, and FallbackResource would then stand back.
    section('LocationMatch', String.raw`"\.php(/|$)"`, [
      'LuaScope request',
      `LuaMapHandler "^" ${quote(placesOf(name).counter)} admit`,
    ]),
    fpm && `ProxyTimeout ${REQUEST_SECONDS}`,
    '',
    refusalsOf(site.policy).map(({ reason, regex }) => [
      `# ${reason}`,
      section('LocationMatch', `"${regex}"`, ['Require all denied', 'SetHandler default-handler']),
    ]),
  ];
}

const WITH_HTACCESS = [
  '# An Options line, which could undo the rule for links, is passed over.',
  'AllowOverride AuthConfig FileInfo Indexes Limit Nonfatal=Override',
  'AllowOverrideList php_value php_flag',
];

// By name, because any class of AllowOverride also admits <If> and mod_lua's directives.
const ACCESS_ONLY = [
  'AllowOverride Nonfatal=All',
  'AllowOverrideList Require Order Allow Deny AuthType AuthName AuthUserFile <IfModule <Files <FilesMatch <RequireAll <RequireAny',
];

/** PHP can write one there. It may close a folder, and in the shared Apache not even that. */
function htaccessAmongUploads({ docroot, policy, backend }: Site): Lines {
  return writableWildcards(policy).map((wildcard) =>
    section('Directory', `"${assertPlainPath(docroot, 'The docroot')}${wildcard}"`, [
      backend ? ACCESS_ONLY : NO_HTACCESS,
    ]),
  );
}

/** Apache judges a link by the options of the folder that holds it, and these are not root's. */
function tenantsFolders({ root, docroot }: Site): string[] {
  const isRoots = (path: string): boolean => {
    const stats = lstatSync(path, { throwIfNoEntry: false });
    return stats?.uid === 0 && !(stats.mode & 0o022);
  };
  const above = parentsOf(docroot).slice(1);
  return above.filter((path) => path.length > dirname(root).length || !isRoots(path));
}
