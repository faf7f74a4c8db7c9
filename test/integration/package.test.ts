// Installs the package as a user would, from a copy that has only what git would commit.
import { cpSync, existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { execa } from 'execa';
import { afterAll, describe, expect, test } from 'vitest';
import { projectFolder, startHost } from '../support/host.ts';
import { DEBIAN_12, DEBIAN_13, ensureImage } from '../support/image.ts';
import { command, equipServer, FIX, HELPER, scripts } from '../support/server.ts';

const scratch = mkdtempSync(join(tmpdir(), 'siterun-package-'));
afterAll(() => rmSync(scratch, { recursive: true, force: true }));
const clone = join(scratch, 'clone');

// The machine's own Node and npm, without what "npm test" has added to the environment.
const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^(npm_|NODE_ENV|VITEST)/.test(name)),
);
env.PATH = env.PATH.split(':')
  .filter((folder) => !folder.includes('node_modules'))
  .join(':');
const asUser = execa({ env, extendEnv: false, cwd: scratch });

const { stdout: listed } = await execa({
  cwd: projectFolder,
})`git ls-files -z --cached --others --exclude-standard`;
for (const path of listed
  .split('\0')
  .filter((name) => name && existsSync(join(projectFolder, name)))) {
  cpSync(join(projectFolder, path), join(clone, path));
}
await asUser({
  cwd: clone,
})`sh -c ${'git init -q && git add -A && git -c user.name=a -c user.email=a@b commit -qm all'}`;

await asUser({ cwd: clone })`npm pack --pack-destination ${scratch}`;
const tarball = (await asUser`sh -c ${'ls $PWD/siterun-*.tgz'}`).stdout;
await ensureImage(DEBIAN_12);

const USE_SUDO_RS = 'ln -sf sudo-rs /usr/bin/sudo; ln -sf ../bin/visudo-rs /usr/sbin/visudo';

// A host has no network, so no registry is in reach.
describe.each([
  ['Debian 13 with sudo', DEBIAN_13, ':', /^v20\..*Sudo version/s],
  ['Debian 13 with sudo-rs', DEBIAN_13, USE_SUDO_RS, /^v20\..*sudo-rs/s],
  ['Debian 12', DEBIAN_12, ':', /^v18\..*Sudo version/s],
])("on %s and the distribution's Node", async (_, image, prepare, versions) => {
  const host = await startHost({ image, node: 'debian' });
  afterAll(() => host.stop());
  await host.sh(`${prepare}; umount /opt/siterun; cat >/tmp/siterun.tgz`, {
    stdin: { file: tarball },
  });
  await host.sh('npm install --global --no-audit --no-update-notifier /tmp/siterun.tgz');
  const server = await equipServer(host, 'siterun');

  test('the package brings no Node and no other package', async () => {
    expect(await server.sh('/usr/local/libexec/siterun/node -v; sudo -V 2>&1')).toMatch(versions);
    expect(await server.sh('readlink /usr/local/libexec/siterun/node')).toBe('/usr/bin/node');
    expect(await server.sh('cd /usr/local/lib/node_modules; ls; find -size +2M')).toBe('siterun');
  });

  test('it deploys a commit and an artifact, fixes a large tree and rolls back', async () => {
    const repository = await server.addRepository('site');
    const first = await repository.commit(
      'echo one >page; for d in $(seq 60); do mkdir $d; (cd $d; touch $(seq 60)); done',
    );
    // Each version of git has its own idea of which path of another user's repository to trust.
    await server.sh('ln -s git /srv/linked');
    const site = await server.addSite({ layout: 'releases', git: { url: '/srv/linked/site.git' } });
    const page = () => server.sh(`cat ${site.root}/current/page`, { user: 'www-data' });
    await site.ok({ type: 'deploy', ref: 'main' });
    expect(await page()).toBe('one');

    await server.sh('mkdir ~/build; echo two >~/build/page', { user: 'jenkins' });
    await site.ok({ type: 'deploy' }, { flags: ['--artifact', '/home/jenkins/build'] });
    expect(await page()).toBe('two');

    await site.asOwner('chmod -R o+w releases');
    expect((await site.ok(FIX)).steps[0].details.wrong).toBeGreaterThan(3600);
    expect(await site.ok({ type: 'rollback' })).toMatchObject({ revision: first, warnings: [] });
    expect(await page()).toBe('one');
  });

  test.each([
    ['the helper', (site) => `${HELPER} run ${site.name}`],
    ['the CLI', () => '/usr/local/bin/siterun submit -'],
  ])('SIGUSR1 to a sudo that runs %s opens no debugger, from its first moment', async (_, line) => {
    const site = await server.addSite(scripts({ hold: 'sleep 1' }));
    await server.write('/etc/sudoers.d/cli', `jenkins ALL=(root) NOPASSWD: ${line(site)}\n`, {
      mode: '440',
    });
    // The signals start while Node is starting, before any listener of siterun's could be there.
    const script = `cat >~/job; sudo -n ${line(site)} <~/job & sudo=$!
      until pgrep -u root -f 'start[.]cjs' >/dev/null; do :; done
      while kill -USR1 $sudo 2>/dev/null; do ss -Hltn; sleep 0.002; done; wait $sudo; echo sudo ended with $?`;
    const { stdout, stderr } = await server.run(['bash', '--norc', '-c', script], {
      user: 'jenkins',
      input: site.sign({ steps: [command('hold')] }),
    });
    // Once its command has ended, the signal can end sudo-rs itself.
    const diedLate = prepare === USE_SUDO_RS && stdout.endsWith('sudo ended with 138');
    expect(stdout).toMatch(
      diedLate ? /succeeded[^]*sudo ended/ : /succeeded[^]*sudo ended with 0$/,
    );
    expect(stderr).toMatch(diedLate ? /^.*User defined signal 1 +sudo .*$/ : /^$/);
    expect(stdout).not.toContain('LISTEN');
  });

  test('the same signal does open one in a Node that sudo runs itself', async () => {
    await server.write('/etc/sudoers.d/node', 'jenkins ALL=(root) NOPASSWD: /usr/bin/node\n', {
      mode: '440',
    });
    const script = `sudo -n /usr/bin/node -e 'console.log(1); setTimeout(() => {}, 60e3)' >~/out 2>&1 &
      until [ -s ~/out ]; do sleep 0.05; done; kill -USR1 $!
      until ss -Hltn | grep 9229; do sleep 0.05; done; kill $!; wait`;
    expect(await server.sh(script, { user: 'jenkins' })).toContain('LISTEN');
  });

  test('TERM to sudo cancels the job', async () => {
    const site = await server.addSite(scripts({ hold: 'touch held; sleep 600' }));
    const running = site.send(site.sign({ steps: [command('hold')] }));
    await server.until(`test -e ${site.root}/held`);
    await server.sh("kill -TERM $(pgrep -o -f '^sudo -n')", { user: 'jenkins' });
    expect(await running).toMatchObject({ exit: 130, status: 'cancelled' });
  });
});

test(
  'installed from a git URL, siterun install and a job work',
  { timeout: 900_000 },
  async ({ onTestFinished }) => {
    const prefix = mkdtempSync(join(scratch, 'prefix-'));
    await asUser`npm install --global --prefix ${prefix} git+file://${clone}`;
    expect(readdirSync(join(prefix, 'lib/node_modules/siterun/dist/schemas'))).toEqual(
      ['host-settings', 'job-file', 'job', 'policy'].map((name) => `${name}.schema.json`),
    );
    const host = await startHost();
    onTestFinished(() => host.stop());
    await execa`tar -C ${prefix} -cf ${prefix}.tar .`;
    await host.sh('mkdir /opt/npm; tar -C /opt/npm -xf -; chmod 755 /opt/npm', {
      stdin: { file: `${prefix}.tar` },
    });
    const server = await equipServer(host, '/opt/npm/bin/siterun');
    // The package's own files are gone by the time that the job runs.
    await server.sh('rm -r /opt/npm');
    const site = await server.addSite({ commands: { who: ['id', '-un'] } });
    expect((await site.ok(command('who'))).shown).toContain(`| ${site.owner}`);
  },
);
