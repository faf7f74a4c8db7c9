// Names the sites whose deploys change data and whose PHP does not run the request gate.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { applicationOf } from '../../applications/applications.ts';
import { gateLock, gateScript, servedFile } from '../../policy/gate.ts';
import type { Policy } from '../../policy/policy.schema.ts';
import { peekAt, realRootOf } from '../../system/tenant-tree.ts';
import { asRoot, shellLine, siterun } from '../command-line.ts';
import { APACHE_FOLDERS, NGINX_FOLDERS, textsIn } from '../host-configuration.ts';
import { fpmVersions } from '../serve/layout.ts';
import { WEB_CONFIG } from '../serve/places.ts';
import { currentRelease } from '../site/detect-layout.ts';
import type { Finding, Host, Site } from './finding.ts';

const CONFIGURATION = [
  '/etc/php',
  '/etc/php.ini',
  '/etc/php.d',
  '/etc/php-fpm.d',
  ...NGINX_FOLDERS,
  ...APACHE_FOLDERS,
  WEB_CONFIG,
];

const deploysChangeData = (policy: Policy): boolean =>
  applicationOf(policy).migratesByItself === true ||
  policy.application.hasRecipe ||
  policy.deploy.migrate !== undefined;

export function* checkGates({ sites }: Host): Generator<Finding> {
  const concerned = sites.filter(({ policy }) => deploysChangeData(policy));
  const configuration = concerned.length > 0 ? CONFIGURATION.flatMap((path) => textsIn(path)) : [];
  const hostsLines = prependLines(configuration);
  for (const site of concerned) {
    const lines = [...hostsLines, ...prependLines(ownSettings(site))];
    const isNamed = lines.some((line) => line.includes(gateScript(site.name)));
    const fault = isNamed ? faultOfState(site) : faultOfConfiguration(site);
    if (fault) yield { id: 'gate-missing', severity: 'warning', sites: [site.name], ...fault };
  }
}

type Fault = Pick<Finding, 'message' | 'cure'>;

function faultOfState({ name, policy }: Site): Fault | undefined {
  const missing = [gateScript(name), gateLock(name)].find((path) => !existsSync(path));
  if (missing) {
    const message = `The request gate of ${name} cannot work, since ${missing} is missing.`;
    return { message, cure: [siterun('apply', name)] };
  }
  if ((policy.deploy.health?.url ?? 'auto') !== 'auto' || existsSync(servedFile(name)))
    return undefined;
  return {
    message: `A deploy cannot try the request gate of ${name}, and so does not use it: the policy has no deploy.health.url.`,
    cure: [siterun('site', 'set', name, 'deploy.health.url=http://127.0.0.1/')],
  };
}

function faultOfConfiguration({ name, policy }: Site): Fault {
  const script = gateScript(name);
  const message = [
    `${name} has no request gate, so a deploy can fail requests and lose writes.`,
    'If "site serve" set it up, run that again with the same flags.',
    `In a PHP-FPM pool of its own, add the line: php_admin_value[auto_prepend_file] = ${script}`,
    `(with mod_php, in its virtual host: php_admin_value auto_prepend_file ${script}).`,
    'The fix does the same for this site alone in any pool.',
  ].join(' ');
  const apply = siterun('apply', name);
  const root = realRootOf(policy.root);
  // php.ini has no way to quote a section's name.
  if (/[\]$"';]/.test(root)) return { message, cure: [apply] };
  const section = shellLine('printf', '%s\\n', `[PATH=${root}]`, `auto_prepend_file=${script}`);
  const cure = fpmServices().flatMap(({ folder, unit }) => [
    `${section} | ${asRoot('tee', `${folder}/90-siterun-${name}.ini`)}`,
    asRoot('systemctl', 'try-reload-or-restart', unit),
  ]);
  return { message, cure: [apply, ...cure] };
}

function fpmServices(): { folder: string; unit: string }[] {
  if (existsSync('/etc/php-fpm.d')) return [{ folder: '/etc/php.d', unit: 'php-fpm' }];
  return fpmVersions('debian').map((version) => ({
    folder: `/etc/php/${version}/fpm/conf.d`,
    unit: `php${version}-fpm`,
  }));
}

function ownSettings({ policy: { root, docroot } }: Site): string[] {
  const texts = peekAt(root, (tree) =>
    ['.user.ini', '.htaccess'].map(
      (name) => tree.read(join(currentRelease(tree, root) ?? '.', docroot, name)) ?? '',
    ),
  );
  return texts ?? [];
}

/** The lines that set auto_prepend_file and are no comments. */
const prependLines = (texts: string[]): string[] =>
  texts.flatMap((text) => text.match(/^[^#;\n]*auto_prepend_file.*/gm) ?? []);
