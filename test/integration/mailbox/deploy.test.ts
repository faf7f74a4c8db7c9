import { chmodSync, mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, describe, expect, test } from 'vitest';
import { startHost } from '../../support/host.ts';
import { cacheFolder } from '../../support/image.ts';
import { useServer } from '../../support/use-server.ts';
import { addMailboxSite, startWithPid } from './sites.ts';

const shared = mkdtempSync(join(cacheFolder, `siterun-host-${process.pid}-`));
chmodSync(shared, 0o755);
afterAll(() => rmSync(shared, { recursive: true }));
const server = await useServer({ cgroups: 'v2', init: 'systemd', shared });

// A bind mount stands in for a file server. These take away what only the bind mount would give.
const NO_INOTIFY = `require('fs').watch = () => ({ on() { return this; }, close() {} });`;
const FAST_CLOCK = `const Real = Date; Date = class extends Real {
  constructor(...given) { super(...(given.length ? given : [Date.now()])); }
  static now() { return Real.now() + 45000; } };`;
const WITH_PRELOAD = ['node', '-r', '/srv/preload.cjs', '/opt/siterun/dist/cli.cjs'];

/** Deploys twice and rolls back, and looks at the site as the web server each time. */
async function deployAndRollBack(name, fields, prepare) {
  const repository = await server.addRepository(name);
  const site = await addMailboxSite(
    server,
    { profile: 'wordpress', git: { url: repository.url }, ...fields },
    name,
  );
  const siterun = await prepare(site);
  expect(await server.sh('sudo -l -U jenkins')).toContain('not allowed to run sudo');
  const code = fields.layout === 'releases' ? `${site.root}/current` : site.root;
  const asWeb = (script) => server.sh(`cd ${code}; ${script}`, { user: 'www-data' });
  async function succeed(verb, ...flags) {
    const { stdout, stderr, exitCode } = await siterun([
      verb,
      name,
      ...flags,
      '--json',
      '--mailbox',
      site.mailbox,
    ]);
    expect(exitCode, stderr).toBe(0);
    return JSON.parse(stdout);
  }

  const first = await repository.commit(`mkdir -p wp-content/{uploads,themes/one}
    echo one | tee index.php wp-config.php wp-content/themes/one/a.php wp-content/uploads/.htaccess`);
  expect(await succeed('deploy', '--ref', 'main')).toMatchObject({ revision: first, warnings: [] });
  await succeed('check');
  expect(await asWeb('echo photo >wp-content/uploads/a.jpg; cat wp-config.php')).toBe('one');
  await repository.commit(
    'mkdir wp-content/themes/two; echo two | tee index.php wp-content/themes/two/a.php',
  );
  await succeed('deploy', '--ref', 'main');
  expect(await asWeb('cat index.php wp-content/themes/two/a.php')).toBe('two\ntwo');
  expect(await succeed('rollback')).toMatchObject({ revision: first });
  expect(await asWeb('cat index.php wp-content/uploads/a.jpg; ls wp-content/themes')).toBe(
    'one\nphoto\none',
  );
  expect(await asWeb('find . -writable ! -type l ! -path "*/uploads*" 2>/dev/null || :')).toBe('');
  return site;
}

describe.concurrent('with no sudoers rule, a deploy and a rollback work', () => {
  test('by the shipped systemd unit, which comes back after a kill', async () => {
    const unit = 'siterun-mailbox-served.service';
    const site = await deployAndRollBack('served', { layout: 'releases' }, async ({ cli }) => {
      // This host has none of the boot's targets that a service would wait for.
      await server.write(
        `/etc/systemd/system/${unit}.d/test.conf`,
        '[Unit]\nDefaultDependencies=no\n',
      );
      await server.sh(
        `siterun mailbox unit served >/etc/systemd/system/${unit}; systemctl enable --now ${unit}`,
      );
      return cli;
    });
    await server.sh(`kill -KILL $(systemctl show --value -p MainPID ${unit})`);
    await site.ok({ type: 'status' });

    const handler = () => server.sh(`systemctl show --value -p MainPID ${unit}`);
    const before = await handler();
    // Only an install that replaces a file restarts anything.
    const install =
      "sh -c 'echo >>/usr/local/libexec/siterun/helper.cjs; /opt/siterun/bin/siterun install'";
    // A job holds this lock.
    expect(await server.sh(`flock ${site.work} ${install}`)).toContain(`systemctl restart ${unit}`);
    expect(await handler()).toBe(before);
    expect(await server.sh(install)).toContain(`Restarted ${unit}`);
    expect(await handler()).not.toBe(before);
    await site.ok({ type: 'status' });

    await server.sh(`systemctl stop ${unit}`);
    expect(await server.sh(`systemctl show --value -p Result ${unit}`)).toBe('success');

    await site.setPolicy({ limits: { memory: '1G', cpu: '50%', processes: 300 } });
    await server.sh(
      `siterun apply served; siterun mailbox unit served >/etc/systemd/system/${unit}; systemctl daemon-reload`,
    );
    const limits = await server.sh(
      `systemctl show -p MemoryMax,CPUQuotaPerSecUSec,TasksMax ${unit} | sort | xargs`,
    );
    expect(limits).toBe('CPUQuotaPerSecUSec=500ms MemoryMax=1073741824 TasksMax=300');
  });

  test('by --once, and the shipped cron line runs that', async () => {
    const waiting = await addMailboxSite(server);
    await server.sh(`siterun mailbox cron ${waiting.name} >/etc/cron.d/siterun-mailbox; cron`);
    const byCron = waiting.run({ type: 'status' });
    await deployAndRollBack('once', { layout: 'in-place' }, (site) => async (args) => {
      const running = site.cli(args);
      await server.until(`ls ${site.mailbox}/requests/*.job`);
      expect((await site.once()).exitCode).toBe(0);
      return running;
    });
    expect((await byCron).status).toBe('succeeded');
  });

  test('from a host that shares only the mailbox, with no inotify and another clock', async ({
    onTestFinished,
  }) => {
    const agent = await startHost({ shared });
    onTestFinished(agent.stop);
    const fields = { layout: 'releases', mailbox: '/mnt/shared/far' };
    const site = await deployAndRollBack('far', fields, async ({ owner, key }) => {
      await agent.sh(`hostname agent1; useradd -m -u ${await server.sh('id -u jenkins')} jenkins`);
      await agent.write('/home/jenkins/key', key.pem, { user: 'jenkins', mode: '600' });
      await agent.write('/srv/preload.cjs', NO_INOTIFY + FAST_CLOCK);
      await server.write('/srv/preload.cjs', NO_INOTIFY);
      await startWithPid(server, [...WITH_PRELOAD, 'mailbox', 'serve', 'far'], { user: owner });
      return (args) =>
        agent.run([...WITH_PRELOAD, ...args, '--key', '/home/jenkins/key'], { user: 'jenkins' });
    });
    expect(await agent.sh('ls -d /etc/siterun /var/www/far 2>/dev/null || :')).toBe('');
    await site.untilEmpty();
  });
});
