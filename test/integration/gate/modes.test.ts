// The gate in each mode of "site serve", in both layouts.
import { createHash } from 'node:crypto';
import { beforeAll, describe, expect, test } from 'vitest';
import { start } from '../../support/serve-kit.ts';
import { useServer } from '../../support/use-server.ts';
import { addGatedSite, DEPLOY, MODES } from './kit.ts';

const server = await useServer();
await server.sh("echo 'Listen 8080' >/etc/apache2/ports.conf");
await start(server, 'nginx', 'apache', 'fpm');

const BODY = 'order=1&'.repeat(40_000);
await server.write('/tmp/body', BODY);

const CASES = MODES.flatMap((mode) => ['releases', 'in-place'].map((layout) => [layout, ...mode]));

describe.each(CASES)('%s with %s', (layout, mode, port, flags) => {
  const name = `${mode}-${layout.slice(0, 2)}`;
  const via = { origin: `http://${name}.test:${port}` };
  let site;

  beforeAll(async () => {
    const health = {
      url: `http://127.0.0.1:${port}/`,
      host: `${name}.test`,
      text: 'edition',
      retries: 0,
    };
    site = await addGatedSite(server, name, { layout, deploy: { health } });
    await site.serve('--with', mode, '--port', port, '--max-requests', '4', ...flags);
    await site.publish();
    await site.ok(DEPLOY);
  });

  test('a deploy waits for a running request before it changes anything', async () => {
    await site.set('deploy.drainTimeout=1m');
    const before = await site.editionAt(via);
    await site.publish();
    const finish = await site.startSlowRequest(via);
    await server.sh(`rm -f /tmp/${name}.updating`);
    const running = site.ok(DEPLOY);
    await server.until(`pgrep -u ${site.owner} -x flock`);
    expect(await server.exists(`/tmp/${name}.updating`)).toBe(false);
    expect(await site.asOwner('cat $(ls lib.php current/lib.php 2>/dev/null)')).toContain(
      before[0],
    );
    expect(await finish()).toBe('released');
    expect((await running).warnings).toEqual([]);
  });

  test('requests wait, and then run on the new code with their bodies; one too many is busy', async () => {
    // The opcode cache passes over files that are only seconds old.
    await site.asOwner("find . -name '*.php' -exec touch -d 2020-01-01 {} +");
    await site.editionAt(via);
    const edition = await site.publish();
    const open = await site.close();
    const held = [];
    for (const count of [1, 2, 3]) {
      held.push(site.get('/order', { ...via, flags: ['--data-binary', '@/tmp/body'] }));
      await site.untilHeld(count);
    }
    const busy = await site.get('/', via);
    expect([busy.status, busy.body]).toEqual([508, expect.stringContaining('busy')]);
    expect((await site.get('/style.css', via)).status).toBe(200);

    const result = await open();
    expect(result.shown).toMatch(/is healthy\n.*-- open the gate/);
    const body = createHash('md5').update(BODY).digest('hex');
    for (const answer of await Promise.all(held))
      expect(JSON.parse(answer.body)).toMatchObject({ edition: [edition, edition], body });
  });

  test("the site's own auto_prepend_file still runs", async () => {
    const file = `${site.root}/${layout === 'releases' ? 'current/' : ''}first.php`;
    await site.publish({
      'first.php': "<?php $prepended = 'yes';",
      'web/.user.ini': `auto_prepend_file = ${file}`,
      'web/.htaccess': mode === 'apache-proxy' ? `php_value auto_prepend_file ${file}` : '',
    });
    expect((await site.ok(DEPLOY)).warnings).toEqual([]);
    expect(JSON.parse((await site.get('/', via)).body).prepended).toBe('yes');
    expect((await site.ok(DEPLOY)).steps[0].details.gate).toBe(true);
  });
});
