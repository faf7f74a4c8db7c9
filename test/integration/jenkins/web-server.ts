// Throwaway hosts that serve the site alpha from releases, each behind its own nginx and PHP-FPM.
// They have one repository and one database between them.
import { chmodSync, mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll } from 'vitest';
import { cacheFolder } from '../../support/image.ts';
import { scripts } from '../../support/server.ts';
import { makeKey } from '../../support/signer.ts';
import { useServer } from '../../support/use-server.ts';

const key = makeKey();
export const credentials = { 'alpha-deploy': { type: 'file', secret: key.pem } } as const;
export const SITE = "site: 'alpha', credentialsId: 'alpha-deploy'";

const NGINX = `user www-data;
events {}
http {
  server {
    listen 127.0.0.1:80;
    root /var/www/alpha/current/web;
    location / {
      fastcgi_param REQUEST_METHOD $request_method;
      fastcgi_param SCRIPT_FILENAME $realpath_root/index.php;
      fastcgi_pass unix:/run/php/php8.4-fpm.sock;
    }
  }
}`;

// A test steers one server through the files in /srv/faults.
const page = (version: string) => `<?php
if (file_exists('/srv/faults/hold-${version}')) touch('/srv/faults/held');
while (file_exists('/srv/faults/hold-${version}')) { usleep(50000); clearstatcache(); }
if (file_exists('/srv/faults/break-${version}')) http_response_code(500);
echo 'version ${version}';`;

export const REPOSITORY = '/mnt/shared/alpha.git';
const DATABASE = '/mnt/shared/data/alpha.db';
const COMMANDS = scripts({
  build: `[ ! -e /srv/faults/hold-build ] || touch /srv/faults/held
    while [ -e /srv/faults/hold-build ]; do sleep 0.05; done
    [ ! -e /srv/faults/break-build ]`,
  dump: `sqlite3 ${DATABASE} .dump`,
  load: `rm ${DATABASE}; sqlite3 ${DATABASE}`,
  update: `sqlite3 ${DATABASE} "insert into updates values ('$(cat VERSION)')"`,
});
const DEPLOY = {
  ...{ build: ['build'], backup: 'dump', restore: 'load', migrate: 'update', drainSeconds: 0 },
  health: { url: 'http://127.0.0.1/', text: 'version', retries: 0, timeout: '2m' },
};

export async function useWebServers(count: number) {
  // With this name, a later run removes it if this one is killed.
  const shared = mkdtempSync(join(cacheFolder, `siterun-host-${process.pid}-`));
  chmodSync(shared, 0o755);
  afterAll(() => rmSync(shared, { recursive: true }));
  const servers = await Promise.all(Array.from({ length: count }, () => useWebServer(shared)));
  const [host] = servers;
  const repo = await host.addRepository('alpha');
  await host.sh(`mv ${repo.url} ${REPOSITORY}; install -d -o alpha $(dirname ${DATABASE})`);
  await repo.sh(`git remote set-url origin ${REPOSITORY}`);
  const sql = (input: string) => host.sh(`sqlite3 ${DATABASE}`, { user: 'alpha', input });
  await sql('create table updates (version text)');

  const publish = (version: string) =>
    repo.commit(`mkdir -p web; echo ${version} >VERSION
      cat >web/index.php <<'END'\n${page(version)}\nEND`);
  const updatesTo = async (version: string) =>
    Number(await sql(`select count(*) from updates where version = '${version}'`));
  return { servers, shared, repo, publish, updatesTo };
}

async function useWebServer(shared: string) {
  const host = await useServer({ shared });
  const site = await host.addSite(
    { layout: 'releases', docroot: 'web', git: { url: REPOSITORY }, deploy: DEPLOY, ...COMMANDS },
    'alpha',
  );
  /** Lets the key that all servers share run these steps, or any. */
  const trustPipeline = (steps?: string[], more = {}) =>
    site.setPolicy({
      keys: [
        { name: 'test', publicKey: site.key.publicKey },
        { name: 'pipeline', publicKey: key.publicKey, steps },
      ],
      ...more,
    });
  await trustPipeline();
  await host.write('/etc/nginx/nginx.conf', NGINX);
  await host.sh(`exec >/tmp/services.log 2>&1
    install -d -m 777 /srv/faults; mkdir -p /run/php; php-fpm8.4; nginx`);
  return {
    ...{ ...host, site, trustPipeline },
    serving: () => host.sh('curl --silent --show-error --fail --max-time 20 http://127.0.0.1/'),
    revision: () => site.asRoot('cat current/REVISION'),
    fault: (name: string) => host.write(`/srv/faults/${name}`, ''),
    untilHeld: () => host.until('[ -e /srv/faults/held ]', 120),
    mend: () => host.sh('rm -f /srv/faults/*'),
  };
}
