// The labels are real attributes of real files. The kernel's switch and the two tools are stand-ins.
import { expect, test } from 'vitest';
import { useServer } from '../../../support/use-server.ts';
import { TREES } from '../site/operator.ts';
import { doctorOf } from './patient.ts';

const server = await useServer({ cgroups: 'none' });
const root = '/srv/my site (é)';
const deploy = { health: { url: 'http://127.0.0.1/' } };
const site = await server.addSite({ profile: 'drupal', docroot: 'web', root, deploy }, 'alpha');
await server.write('/etc/php.ini', 'auto_prepend_file=/etc/siterun/gates/alpha.php');
const { examine, cure } = doctorOf(server);
const inSite = (script) => server.sh(`cd '${root}'\n${script}`);
const label = (type, path) => inSite(`chcon -R system_u:object_r:${type}:s0 ${path}`);
const typeOf = async (path) => (await inSite(`stat -c %C ${path}`)).split(':')[2];
const UPLOADS = 'web/sites/default/files';

await inSite(`${TREES.drupal}; touch ${UPLOADS}/photo.jpg; mkfifo web/pipe; ln -s /etc web/link
  for tool in semanage restorecon; do install /opt/siterun/test/fixtures/selinux/tools.py /usr/sbin/$tool; done
  mount -t tmpfs selinux /sys/fs; mkdir /sys/fs/selinux`);
await server.sh(`siterun fix ${site.name} --adopt root`);

test('labels do not matter while SELinux is permissive', async () => {
  await server.sh('echo 0 >/sys/fs/selinux/enforce');
  expect((await examine()).findings).toEqual([]);
  await server.sh('echo 1 >/sys/fs/selinux/enforce');
});

test('modes are right, yet PHP may not write: doctor names the label and the commands', async () => {
  await label('httpd_sys_content_t', '.');
  const { message, cure: commands } = await cure('selinux-label', 'error');
  expect(message).toContain(`"${UPLOADS}" is httpd_sys_content_t`);
  expect(commands.join('\n')).toMatch(/^semanage fcontext -a -t httpd_sys_rw_content_t .*files/m);
  expect(commands.at(-1)).toBe(`restorecon -R -F '${root}'`);
  expect(await typeOf(`${UPLOADS}/photo.jpg`)).toBe('httpd_sys_rw_content_t');
  expect(await typeOf('web/index.php')).toBe('httpd_sys_content_t');
});

test.each([
  ['user_home_t', 'web/sites/default/settings.php'],
  ['user_tmp_t', `${UPLOADS}/photo.jpg`],
])('a file was moved in with the label %s, and the rules exist already', async (type, path) => {
  await label(type, path);
  expect((await cure('selinux-label', 'error')).message).toContain(`"${path}" is ${type}`);
});

test('a file has no label', async () => {
  await inSite('touch web/new.php');
  expect((await cure('selinux-label', 'error')).message).toContain('"web/new.php" is unlabeled_t');
});

test('what the policy skips is neither judged nor relabelled for the web, and a sites folder is', async () => {
  await server.sh('mkdir -p /srv/multi/one/files');
  await inSite('mkdir mail');
  await site.setPolicy({ permissions: { skip: ['mail'], sitesFolder: '/srv/multi' } });
  expect((await cure('selinux-label', 'error')).message).toMatch(/srv\/multi.*"one\/files"/);
  await label('user_home_t', 'web/index.php');
  await cure('selinux-label', 'error');
  expect(await typeOf('/srv/multi/one/files')).toBe('httpd_sys_rw_content_t');
  expect(await typeOf('mail')).toBe('var_t');
});

test('with releases, the uploads are those in shared', async () => {
  await site.setPolicy({ root: '/srv/app', layout: 'releases' });
  await server.sh(`mkdir -p /srv/app/{shared/${UPLOADS},releases/1/web}; touch /srv/app/releases/1/web/index.php
    chcon -R system_u:object_r:httpd_sys_content_t:s0 /srv/app`);
  expect((await cure('selinux-label', 'error')).message).toContain(`"shared/${UPLOADS}" is`);
  expect(await typeOf('/srv/app/releases/1/web/index.php')).toBe('httpd_sys_content_t');
});
