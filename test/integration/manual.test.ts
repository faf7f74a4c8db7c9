// The README's commands and the Ansible playbook, word for word, on a host that has never had siterun.
import { readFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { snapshotOf } from '../support/changes.ts';
import { startHost } from '../support/host.ts';
import { copyPackages } from '../support/packages.ts';
import { start } from '../support/serve-kit.ts';
import { equipServer } from '../support/server.ts';

/** With what both pages assume, and an admin who has sudo. */
async function plainServer(...sites) {
  const host = await startHost({ node: 'debian' });
  onTestFinished(() => host.stop());
  const server = await equipServer(host, 'true');
  await server.sh(`umount /opt/siterun; rm -f /var/lib/man-db/auto-update
    useradd --create-home --shell /bin/bash admin; chmod 755 /home/admin
    echo 'admin ALL=(ALL) NOPASSWD: ALL' | install -m 440 /dev/stdin /etc/sudoers.d/admin`);
  await copyPackages(server, '/home/admin/packages');
  await server.sh('chown -R admin /home/admin');
  await start(server, 'nginx', 'fpm');
  for (const name of sites) {
    const repository = await server.addRepository(name);
    await repository.commit(`echo '<?php echo "${name} as ", \`id -un\`;' >index.php`);
  }
  const type = (script) => server.sh(`cd; exec 2>&1\n${script}`, { user: 'admin' });
  const visit = (name) => server.sh(`curl -sS -H 'Host: ${name}.example.org' http://127.0.0.1/`);
  return { ...server, type, visit };
}

test("the README's commands lead from the .deb to a site that is deployed and served", async () => {
  const [section] = /^## On a server\n[^]*?^## /m.exec(readFileSync('README.md', 'utf8'));
  const [deploy, serve, ...others] = section.match(/(?<=```sh\n)[^]*?(?=```)/g);
  expect(others).toEqual([]);
  const server = await plainServer('alpha');

  await server.type(deploy);
  expect(await server.sh('stat -Lc %U /var/www/alpha/current/index.php')).toBe('alpha');
  await server.type(serve);
  expect(await server.visit('alpha')).toBe('alpha as web-alpha');

  // Whoever is unsure how far they got can paste it all again.
  await server.type(deploy + serve);
  expect(await server.visit('alpha')).toBe('alpha as web-alpha');
});

test('Ansible sets up and serves two sites, and its second run reports no change', async () => {
  const [playbook] = /(?<=```yaml ansible\n)[^]*?(?=```)/.exec(
    readFileSync('docs/ansible.md', 'utf8'),
  );
  const server = await plainServer('alpha', 'beta');
  await server.write('/home/admin/packages/site.yml', playbook, { user: 'admin' });
  await server.type(`cd packages; printf '[web]\\nlocalhost ansible_connection=local\\n' >hosts
    for name in alpha beta; do ssh-keygen -qt ed25519 -N '' -C 'ci: #1' -f $name.key; done
    sudo install -o jenkins -m 600 alpha.key beta.key /home/jenkins`);
  async function play(flags = '') {
    const output = await server.type(
      `cd packages; ansible-playbook -i hosts ${flags} site.yml | cat`,
    );
    expect(output).toMatch(/ unreachable=0 +failed=0 /);
    return Number(/ changed=(\d+)/.exec(output)[1]);
  }
  const withoutAnsibles = async () =>
    (await snapshotOf(server)).filter((line) => !line.includes('/.ansible'));

  expect(await play()).toBe(4);
  for (const name of ['alpha', 'beta']) {
    await server.sh(`siterun deploy ${name} --ref main --key ~/${name}.key`, { user: 'jenkins' });
    expect(await server.visit(name)).toBe(`${name} as web-${name}`);
  }
  const before = await withoutAnsibles();
  expect(await play()).toBe(0);
  expect(await withoutAnsibles()).toEqual(before);

  await server.sh('rm /etc/nginx/sites-enabled/siterun-beta.conf; nginx -s reload');
  expect(await play('--check')).toBe(1);
  expect(await play()).toBe(1);
  expect(await server.visit('beta')).toBe('beta as web-beta');
});
