// The front server's user reads every site and may connect to every pool. So whatever else runs
// tenants' code as that user undoes the separation, and siterun can only point it out.
import { basename, dirname } from 'node:path';
import { readOrEmpty } from '../../system/files.ts';
import { userOf } from './choose-front.ts';
import { isRunning } from './daemons.ts';
import { apacheOf, fpmOf, fpmVersions, namesIn } from './layout.ts';
import type { Site } from './serve.types.ts';

const APACHE_FOLDERS = {
  debian: ['mods', 'conf', 'sites'].map((kind) => `/etc/apache2/${kind}-enabled`),
  rhel: ['/etc/httpd/conf.modules.d', '/etc/httpd/conf.d'],
};

function filesIn(folder: string): string[] {
  const names = namesIn(folder).filter((name) => /\.(conf|load)$/.test(name));
  return names.map((name) => `${folder}/${name}`);
}

export async function codeAsFrontUser({ family, frontUser, backend }: Site): Promise<string[]> {
  if (backend) return [];
  const pools = fpmVersions(family)
    .flatMap((version) => filesIn(dirname(fpmOf(family, version).placeFor('any').file)))
    .filter(
      (path) => /^\s*user\s*=\s*["']?([^\s"';]+)/m.exec(readOrEmpty(path))?.[1] === frontUser,
    );
  const apache = apacheOf(family);
  const shared = userOf(apache, family) === frontUser && (await isRunning(apache));
  const apaches = (pattern: RegExp): string[] =>
    (shared ? [apache.config, ...APACHE_FOLDERS[family].flatMap(filesIn)] : []).filter(
      (path) => pattern.test(readOrEmpty(path)) && !basename(path).includes('siterun-'),
    );
  const risk = `as ${frontUser}, who can read this site. Serve the sites that need it with siterun too, then`;
  return [
    ...[...pools, ...apaches(/^\s*LoadModule php/m)].map(
      (path) => `${path} runs PHP ${risk} disable it.`,
    ),
    ...apaches(/^\s*AllowOverride\s+(?!None)\S/im).map(
      (path) => `${path} lets .htaccess files act ${risk} set AllowOverride None.`,
    ),
  ];
}
