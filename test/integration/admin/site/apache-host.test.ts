// The accounts and the sudo settings of the RHEL family, on the Debian image.
import { afterAll, expect, test } from 'vitest';
import { startHost } from '../../../support/host.ts';
import { TREES } from './operator.ts';

const host = await startHost();
afterAll(() => host.stop());
await host.sh(`
  usermod --login apache www-data; groupmod --new-name apache www-data
  sed -i 's/www-data/apache/' /etc/apache2/envvars
  sed -i 's#secure_path=.*#secure_path=/sbin:/bin:/usr/sbin:/usr/bin#' /etc/sudoers
  echo 'admin ALL=(ALL) NOPASSWD: ALL' | install -m 440 /dev/stdin /etc/sudoers.d/admin
  for user in admin jenkins alpha; do useradd --create-home $user; done
  install -d -o alpha -g alpha /srv/alpha.git /var/www/html`);
await host.sh(
  `git init -q --bare -b main /srv/alpha.git; git clone -q /srv/alpha.git /var/www/html; cd /var/www/html
   ${TREES.wordpress}; echo uploads >.gitignore
   save() { git add -A; git -c user.name=a -c user.email=a@b commit -qm x; git push -q origin HEAD:main; }
   save; git clone -q /srv/alpha.git ~/work; cd ~/work
   echo '<?php echo file_put_contents("wp-content/uploads/a", "new"), (int) is_writable(__FILE__);' >index.php; save`,
  { user: 'alpha' },
);
const asAdmin = (script) => host.sh(script, { user: 'admin' });
const ADD = `sudo /usr/local/bin/siterun site add alpha --root /var/www/html --caller jenkins --public-key ~jenkins/alpha.key.pub`;

test('install, keygen, site add, a deploy and doctor work where the web account is apache', async () => {
  await asAdmin('sudo /opt/siterun/bin/siterun install');
  await host.sh('siterun keygen ~/alpha.key', { user: 'jenkins' });

  // With nginx's account too, only the server that runs tells them apart.
  await host.sh('useradd --system nginx');
  await expect(asAdmin(ADD)).rejects.toThrow(/apache is .* nginx is .*--group/);
  await host.sh('exec >/dev/null 2>&1; mkdir -p /run/lock; apache2ctl -k start');
  await host.until('pgrep -u apache');
  const added = await asAdmin(ADD);
  expect(added).toMatch(/^group +apache /m);

  // This WordPress is only its shape, with no database to upgrade.
  await asAdmin('sudo /usr/local/bin/siterun site set alpha deploy.recipe=false');
  await asAdmin(/^ {2}(sudo \S+ fix alpha)$/m.exec(added)[1]);
  const deploy = /^ {2}(siterun deploy .*)$/m.exec(added)[1];
  await host.sh(`${deploy} --key ~/alpha.key`, { user: 'jenkins' });
  expect(await host.sh("stat -c '%U %G %a' /var/www/html/index.php")).toBe('alpha apache 640');
  expect(await host.sh('curl -sS -m 30 http://127.0.0.1/index.php')).toBe('30');
  expect(await asAdmin(/^ {2}(sudo \S+ doctor alpha)$/m.exec(added)[1])).toBe(
    'Checked the host and 1 site: 0 errors, 0 warnings.',
  );
});

test('cures can be pasted by an operator who came through sudo', async () => {
  await host.sh(`usermod -aG apache alpha
    echo 'Defaults:jenkins requiretty' | install -m 440 /dev/stdin /etc/sudoers.d/tty`);
  const doctor = () => asAdmin('sudo /usr/local/bin/siterun doctor || true');
  const report = await doctor();
  expect(report).toMatch(/^error requiretty \(alpha\)[^]*^warning owner-in-web-group \(alpha\)/m);
  await asAdmin(report.match(/(?<=^ {4}).*/gm).join('\n'));
  expect(await doctor()).toContain('0 errors, 0 warnings');
});
