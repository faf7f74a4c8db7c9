// Who can close a gate, and what happens when something about one is wrong.
import { beforeEach, describe, expect, onTestFinished, test } from 'vitest';
import { start } from '../../support/serve-kit.ts';
import { useServer } from '../../support/use-server.ts';
import { startHandler } from '../mailbox/sites.ts';
import { addGatedSite, DEPLOY } from './kit.ts';

const server = await useServer();
await start(server, 'nginx', 'fpm');

async function servedSite(name, fields) {
  const site = await addGatedSite(server, name, fields);
  await site.serve('--with', 'nginx-fpm');
  await site.publish();
  await site.ok(DEPLOY);
  return site;
}

const alpha = await servedSite('alpha');
const beta = await servedSite('beta');
const lock = `${alpha.state}/lock`;
const statusOf = async (site, via) => (await site.get('/', via)).status;
const gateFindings = async () =>
  JSON.parse((await server.run(['siterun', 'doctor', '--json'])).stdout).findings.filter(
    ({ id }) => id === 'gate-missing',
  );

beforeEach(() => alpha.set('deploy.hold=30s', 'deploy.drainTimeout=10s'));

describe('a closed gate', () => {
  test.each(['0s', '1s'])(
    'answers 503 with Retry-After once a hold of %s is over',
    async (hold) => {
      await alpha.set(`deploy.hold=${hold}`);
      const open = await alpha.close();
      const answer = await alpha.get('/');
      const neighbour = await statusOf(beta);
      await open();
      expect([answer.status, neighbour]).toEqual([503, 200]);
      expect(answer.head).toMatch(/^Retry-After: \d+/im);
    },
  );

  test('lets in no token but its own, and leaves none behind', async () => {
    await alpha.set('deploy.hold=0s');
    const open = await alpha.close();
    const guessed = await statusOf(alpha, { flags: ['-H', 'Siterun-Token: ../lock'] });
    await open();
    expect(guessed).toBe(503);
    expect(await server.sh(`ls ${alpha.state}`)).not.toContain('pass-');
  });

  test("stops a cron line that has the manual's prefix", async () => {
    const line = `flock -s ${lock} sh -c 'test -s ${lock} || exec "$@"' sh echo ran`;
    const open = await alpha.close();
    const whileClosed = await alpha.asOwner(line);
    await open();
    expect([whileClosed, await alpha.asOwner(line)]).toEqual(['', 'ran']);
  });

  test('that no deploy answers for is shown by status, and opened by the next deploy', async () => {
    await alpha.asOwner(`echo '{}' >${lock}`);
    expect(await statusOf(alpha)).toBe(503);
    expect((await alpha.ok({ type: 'status' })).warnings[0]).toContain('siterun recover alpha');
    await alpha.run({ ...DEPLOY, ref: 'master' });
    expect(await statusOf(alpha)).toBe(200);
  });
});

describe('only the owner can close it', () => {
  test.each(['beta', 'web-beta', 'www-data', 'jenkins'])(
    '%s cannot open the lock',
    async (user) => {
      expect((await server.run(['cat', lock], { user })).stderr).toContain('Permission denied');
    },
  );

  test("the site's own PHP can write neither the mark nor a token", async () => {
    const writes = `[@file_put_contents('${lock}', '{}'), @touch('${alpha.state}/pass-a'), @unlink('${lock}')]`;
    expect(await alpha.php(writes)).toEqual([false, false, false]);
  });

  test('holding the lock stalls no request', async () => {
    const curl = "curl -s -m 20 -H 'Host: alpha.test' http://127.0.0.1/";
    expect(await server.sh(`flock -x ${lock} ${curl}`, { user: 'web-alpha' })).toContain('edition');
  });
});

describe('a request that does not end', () => {
  test('stops the deploy with nothing changed, and the printed command deploys regardless', async () => {
    await alpha.set('deploy.drainTimeout=1s');
    const before = await alpha.editionAt();
    const edition = await alpha.publish();
    const finish = await alpha.startSlowRequest();
    onTestFinished(finish);
    const failed = await alpha.run(DEPLOY);
    expect(failed).toMatchObject({
      exit: 1,
      error: { code: 'DRAIN_TIMED_OUT' },
      steps: [{ changed: false, details: { state: 'untouched', maintenance: false } }],
    });
    expect(await alpha.editionAt()).toEqual(before);

    await server.sh(/sudo (siterun site set .*)/.exec(failed.error.message)[1]);
    expect((await alpha.ok(DEPLOY)).warnings).toEqual([expect.stringContaining('still running')]);
    expect(await alpha.editionAt()).toEqual([edition, edition]);
  });
});

describe('a deploy falls back with a warning', () => {
  /** The opcode cache takes some seconds to notice a changed file. */
  const untilGateIs = (isThere) =>
    expect
      .poll(() => alpha.php("class_exists('Siterun\\Gate')"), { timeout: 30_000, interval: 200 })
      .toBe(isThere);

  async function expectFallback(fault) {
    expect(await statusOf(alpha)).toBe(200);
    const result = await alpha.ok(DEPLOY);
    expect(result.warnings).toEqual([expect.stringMatching(fault)]);
    expect(result.steps[0].details.gate).toBeUndefined();
  }

  test('if the gate is configured but not in effect', async () => {
    await server.write('/etc/siterun/gates/alpha.php', '<?php');
    await untilGateIs(false);
    onTestFinished(() => server.sh('siterun apply alpha').then(() => untilGateIs(true)));
    await expectFallback(/no request gate in effect: .* does not pass it/);
  });

  test('if its state cannot be written', async () => {
    await server.sh(`mount --bind -o ro ${alpha.state} ${alpha.state}`);
    onTestFinished(() => server.sh(`umount -l ${alpha.state}`));
    await expectFallback(/cannot be written \(EROFS\)/);
  });

  test('if its state is missing, which doctor names and apply mends', async () => {
    await server.sh(`rm -r ${alpha.state}`);
    await expectFallback(/cannot be written \(ENOENT\)/);
    const [finding] = await gateFindings();
    expect(finding).toMatchObject({
      sites: ['alpha'],
      cure: [expect.stringContaining('apply alpha')],
    });
    await server.sh('siterun apply alpha');
    expect((await alpha.ok(DEPLOY)).warnings).toEqual([]);
  });
});

test('a reload of PHP-FPM behind a gate that holds requests gets a warning', async () => {
  const site = await servedSite('reloads', { reload: { php: [['/usr/sbin/php-fpm8.4', '-t']] } });
  expect((await site.ok(DEPLOY)).warnings).toEqual([expect.stringContaining('deploy.reload')]);
});

test('through a mailbox, a request is held too', async () => {
  const mailbox = '/var/spool/siterun/boxed';
  const site = await servedSite('boxed', { mailbox });
  await startHandler(server, site.owner, ['boxed'], onTestFinished);
  const edition = await site.publish();
  const open = await site.close(() => site.ok(DEPLOY, { flags: ['--mailbox', mailbox] }));
  const held = site.editionAt();
  await site.untilHeld(1);
  expect((await open()).steps[0].details.gate).toBe(true);
  expect(await held).toEqual([edition, edition]);
});

test("doctor's line gives a gate to a hand-written virtual host, which holds nothing in a shared pool", async () => {
  const health = { url: 'http://127.0.0.1:81/', retries: 0 };
  const via = { origin: 'http://127.0.0.1:81' };
  const site = await addGatedSite(server, 'byhand', { deploy: { health } });
  await server.write(
    '/etc/nginx/conf.d/byhand.conf',
    `server { listen 127.0.0.1:81; root /var/www/byhand/current/web; index index.php;
       location ~ \\.php$ { include fastcgi.conf; fastcgi_pass unix:/run/php/php8.4-fpm.sock; } }`,
  );
  await server.sh('nginx -s reload');
  await server.until('ss -ltn | grep -q :81');
  await site.publish();
  await site.ok(DEPLOY);
  expect((await site.ok(DEPLOY)).warnings).toEqual([expect.stringContaining('no request gate')]);

  const [finding, ...others] = await gateFindings();
  expect([finding.sites, others]).toEqual([['byhand'], []]);
  const [line] = /php_admin_value\[auto_prepend_file\] = \S+/.exec(finding.message);
  await server.sh(`echo '${line}' >>/etc/php/8.4/fpm/pool.d/www.conf; : >/var/log/php8.4-fpm.log
    pkill -USR2 --pidfile /run/php/php8.4-fpm.pid`);
  await server.until('grep -q "ready to handle" /var/log/php8.4-fpm.log');
  expect(await gateFindings()).toEqual([]);

  const edition = await site.publish();
  const open = await site.close();
  const status = await statusOf(site, via);
  expect([status, (await open()).warnings]).toEqual([503, []]);
  expect(await site.editionAt(via)).toEqual([edition, edition]);
});

test('a second virtual host that bypasses the gate is named, and nothing is claimed', async () => {
  const url = 'http://127.0.0.1:82/';
  const commands = {
    update: ['test', '!', '-e', 'broken'],
    dump: ['echo', 'data'],
    load: ['true'],
  };
  const deploy = { backup: 'dump', restore: 'load' };
  const site = await servedSite('twice', { commands, deploy });
  await server.write('/etc/nginx/conf.d/twice.conf', 'server { listen 127.0.0.1:82; return 200; }');
  await server.sh('nginx -s reload');
  await server.until('ss -ltn | grep -q :82');
  await site.set(`deploy.health.url=${url}`);
  await site.publish({ broken: 'yes' });
  const { steps, warnings } = await site.run(DEPLOY);
  expect(warnings).toEqual([expect.stringContaining(`${url} does not pass the request gate`)]);
  expect(steps[0].details).toMatchObject({ state: 'data-kept', gate: true });
});

test('an upgrade and an uninstall leave an open site serving', async () => {
  await server.sh('/opt/siterun/bin/siterun install');
  expect(await statusOf(alpha)).toBe(200);
  await server.sh('siterun uninstall');
  expect(await statusOf(alpha)).toBe(200);
});
