import { expect, test } from 'vitest';
import { start } from '../../../support/serve-kit.ts';
import { useServer } from '../../../support/use-server.ts';
import { addGatedSite, DEPLOY } from '../../gate/kit.ts';
import { doctorOf } from './patient.ts';

const server = await useServer({ cgroups: 'v2', init: 'systemd' });
const { cure } = doctorOf(server);

test('a site that updates its database has no request gate', async () => {
  const health = { url: 'http://127.0.0.1:81/', retries: 0 };
  const site = await addGatedSite(server, 'alpha', { deploy: { health } });
  await cure('gate-missing', 'warning');

  await server.write(
    '/etc/nginx/conf.d/alpha.conf',
    `server { listen 127.0.0.1:81; root /var/www/alpha/current/web; index index.php;
       location ~ \\.php$ { include fastcgi.conf; fastcgi_pass unix:/run/php/php8.4-fpm.sock; } }`,
  );
  await start(server, 'nginx', 'fpm');
  await site.publish();
  const { steps, warnings } = await site.ok([DEPLOY, DEPLOY]);
  expect([steps[1].details.gate, warnings]).toEqual([true, []]);
});
