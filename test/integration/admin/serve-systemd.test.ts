import { beforeAll, expect, test } from 'vitest';
import { addWebSite } from '../../support/serve-kit.ts';
import { useServer } from '../../support/use-server.ts';

const server = await useServer({ init: 'systemd' });
const UNIT = 'siterun-web-al-pha.service';
let site, said;

beforeAll(async () => {
  // The throwaway host does not boot, so the targets that services wait for are empty here.
  await server.sh(`for target in sysinit basic network-online; do
      printf '[Unit]\\nDefaultDependencies=no\\n' >/etc/systemd/system/$target.target
      mkdir -p /etc/systemd/system/$target.target.wants
      for unit in {/lib,/etc}/systemd/system/$target.target.wants/*; do
        ln -sf /dev/null /etc/systemd/system/$target.target.wants/"\${unit##*/}"
      done
    done
    mkdir -p /run/php; systemctl daemon-reload; systemctl start systemd-journald{-dev-log.socket,} nginx`);
  const limits = { memory: '256M', processes: 40, cpu: '150%', required: true };
  site = await addWebSite(server, 'al-pha', { limits });
  said = await site.serve('--with', 'apache-proxy', '--sftp');
});

test("the site's Apache is an enabled unit, and a server that is not running is named", async () => {
  expect(await server.sh(`systemctl is-enabled ${UNIT}; systemctl is-active ${UNIT}`)).toBe(
    'enabled\nactive',
  );
  expect(await site.php('`id -un`')).toBe('web-al-pha\n');
  expect(said).toContain('ssh is not running. Run: sudo systemctl enable --now ssh');
  expect(said).not.toContain('not held');
});

test("the kernel holds what the site's PHP starts to its memory and processes", async () => {
  const hog = String.raw`shell_exec('php -d memory_limit=-1 -r "str_repeat(1, 400 << 20);"; echo $?')`;
  expect(await site.php(hog)).toBe('137\n');
  const forks = "shell_exec('exec 2>&1; for i in $(seq 60); do sleep 1 & done')";
  expect(await site.php(forks)).toContain('Cannot fork');
  await expect.poll(async () => (await site.get('/')).status, { timeout: 20_000 }).toBe(200);
});

test("PHP's errors reach the unit's journal", async () => {
  expect(await site.php("error_log('a word for the journal')")).toBe(true);
  await server.until(`journalctl -u ${UNIT} | grep -q 'a word for the journal'`);
});

test("a reload takes up the operator's own directives", async () => {
  await server.write('/etc/siterun/web/al-pha/backend.conf', 'Redirect gone /old\n');
  await server.sh(`systemctl reload ${UNIT}`);
  await expect.poll(async () => (await site.get('/old')).status, { timeout: 20_000 }).toBe(410);
});

test('the unit makes the SFTP mount and its parents again, as at boot', async () => {
  const unit = "'run-siterun-sftp-al\\x2dpha-site.mount'";
  const script = `systemctl is-enabled ${unit}; systemctl stop ${unit}
    rmdir /run/siterun/sftp/al-pha{/site,}; systemctl start ${unit}
    stat -c '%U %a' /run/siterun/sftp/al-pha; ls /run/siterun/sftp/al-pha/site`;
  expect(await server.sh(script)).toBe('enabled\nroot 755\nweb');
});

test('a change of mode stops the unit, and reloads the others through systemd', async () => {
  await server.sh('systemctl start php8.4-fpm');
  expect(await site.serve('--with', 'nginx-fpm')).toMatch(/Reloaded php8.4-fpm\nReloaded nginx/);
  expect(await site.php('PHP_SAPI')).toBe('fpm-fcgi');
  expect(await server.sh("systemctl list-units --all --no-legend '*siterun*al*pha*'")).toBe('');
});
