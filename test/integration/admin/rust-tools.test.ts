// A host like Ubuntu 25.10, whose sudo is sudo-rs and whose coreutils are Rust's.
import { afterEach, describe, expect, onTestFinished, test } from 'vitest';
import { addWebSite, start } from '../../support/serve-kit.ts';
import { command, HELPER, outcomeOf, scripts } from '../../support/server.ts';
import { useServer } from '../../support/use-server.ts';
import { doctorOf } from './doctor/patient.ts';

const server = await useServer({ tools: 'rust' });
const { examine, cure, sudoers } = doctorOf(server);
const afterwards = (script) => onTestFinished(() => server.sh(script));

await server.sh('install -d -m 755 /srv/sites');
const site = await addWebSite(
  server,
  'alpha',
  {
    root: '/srv/sites/alpha',
    layout: 'releases',
    deploy: { health: { url: 'http://127.0.0.1/', host: 'alpha.test', text: 'edition 1' } },
    ...scripts({ hold: 'touch /tmp/held; sleep 300' }),
  },
  { empty: true },
);

test("the tools are Rust's", async () => {
  const programs = await server.sh('cd /usr; realpath bin/sudo sbin/visudo bin/env bin/test');
  expect(programs).toMatch(/(cargo\/bin\/sudo|sudo-rs)\n.*(cargo\/bin\/visudo|visudo-rs)\n/);
  expect(programs).toMatch(/\/coreutils\n.*\/coreutils$/);
});

describe('doctor', () => {
  afterEach(() => server.sh('rm -f /etc/sudoers.d/{early,zz-late}'));
  const SOUND = { findings: [], unchecked: [], exitCode: 0 };

  test('a sound host has no finding, and nothing goes unchecked', async () => {
    expect(await examine()).toMatchObject(SOUND);
    await sudoers(
      'early',
      'Runas_Alias DEVS = dev, !root\njenkins ALL=(DEVS) ALL\nalpha ALL=(:dev) ALL\nwww-data ALL=/bin/true',
    );
    expect(await examine()).toMatchObject(SOUND);
  });

  test('each way to a broad right is found, with its line', async () => {
    await server.sh('groupadd --users jenkins helpdesk; ln -s /usr/bin /home/dev/bin');
    afterwards('groupdel helpdesk');
    await sudoers(
      'early',
      [
        '%helpdesk ALL=(ALL) ALL',
        'jenkins ALL=(OWNERS) /bin/sh',
        'alpha ALL=FIX',
        'WEB ALL=/usr/bin/rsync',
        'www-data ALL=/home/dev/bin/uptime',
        'Runas_Alias OWNERS = dev, alpha',
        'Cmnd_Alias FIX = /bin/true, /bin/chown',
        'User_Alias WEB = www-data',
      ].join('\n'),
    );
    const { findings, unchecked } = await examine();
    expect(findings.map(({ severity, message }) => `${severity} ${message}`)).toEqual(
      [
        /^error The owner alpha .* \/bin\/chown as root, .*line 3/,
        /^error The web user www-data .*rsync as root, .*line 4/,
        /^error The web user www-data .* \/home\/dev\/bin\/uptime as root, .*line 5/,
        /^warning The caller jenkins .* any command as any user, .*line 1/,
        /^warning The caller jenkins .* \/bin\/sh as alpha, .*line 2/,
      ].map((pattern) => expect.stringMatching(pattern)),
    );
    expect(unchecked).toEqual([]);
  });

  test('it says what sudo-rs does not tell it', async () => {
    await sudoers('early', 'alpha ALL=(NOWHERE) ALL');
    expect((await examine()).unchecked).toEqual([expect.stringContaining('rights of alpha')]);

    await server.sh("sed -i 's/^root/#&/' /etc/sudoers");
    afterwards("sed -i 's/^#root/root/' /etc/sudoers");
    expect((await examine()).unchecked).toEqual([expect.stringContaining('root has no rule')]);
  });

  test('a later rule overrides the rule of a site', async () => {
    await sudoers('zz-late', `jenkins ALL=(root) !${HELPER} run alpha`);
    expect((await cure('rule-refused', 'error')).message).toContain('zz-late, line 1');
  });

  test('the rule of a site is missing', async () => {
    await server.sh('rm -f /etc/sudoers.d/siterun-alpha');
    await cure('not-applied', 'error');
  });

  test('/etc/sudoers-rs takes the place of /etc/sudoers, and includes nothing', async () => {
    await server.write('/etc/sudoers-rs', 'root ALL=(ALL:ALL) ALL\n', { mode: '440' });
    afterwards('rm -f /etc/sudoers-rs');
    expect((await cure('sudoers-not-included', 'error')).message).toMatch(/^\/etc\/sudoers-rs /);
  });

  test("an included file is not root's", async () => {
    await sudoers('early', 'dev ALL=/bin/true');
    await server.sh('chown dev /etc/sudoers.d/early');
    await cure('sudoers-invalid', 'error');
  });

  test("a caller's password must be changed", async () => {
    await server.sh('chage --lastday 0 jenkins');
    await cure('caller-expired', 'error');
  });

  test('an editor opens without sudoedit', async () => {
    await server.write('/etc/siterun/siterun.yaml', 'minUID: 500\n');
    await cure('settings-invalid', 'error', { edit: 's/minUID/minUid/' });
  });

  test('labels that stat cannot read are not taken for wrong ones', async () => {
    await server.sh(
      'mount -t tmpfs selinux /sys/fs; mkdir /sys/fs/selinux; echo 1 >/sys/fs/selinux/enforce',
    );
    afterwards('umount /sys/fs');
    const unchecked = [expect.stringContaining('SELinux labels')];
    expect(await examine()).toMatchObject({ findings: [], unchecked });
  });

  test('a directory above the site is closed, until an ACL opens it', async () => {
    await server.sh('chmod 700 /srv/sites');
    afterwards('setfacl --remove-all /srv/sites; chmod 755 /srv/sites');
    const { findings } = await examine();
    expect(findings.map(({ message }) => message)).toEqual([
      expect.stringContaining('The owner alpha cannot get to'),
      expect.stringContaining('The web user www-data cannot get to'),
    ]);
    await server.sh(findings.flatMap((finding) => finding.cure).join('\n'));
    expect(await examine()).toMatchObject(SOUND);
  });
});

test('a site behind an ACL is served, deployed, checked and backed up', async () => {
  await start(server, 'nginx', 'fpm');
  await server.sh(`useradd --system --user-group --shell /usr/sbin/nologin php-alpha
    chmod 700 /srv/sites; setfacl -m u:alpha:x,u:www-data:x /srv/sites`);
  const flags = ['--with', 'nginx-fpm', '--web-user', 'php-alpha'];
  expect((await site.tryServe(...flags)).all).toContain('pass through /srv/sites');
  await server.sh('setfacl -m u:php-alpha:x /srv/sites');
  await site.serve(...flags);

  await server.sh(
    `mkdir -p ~/build/web/themes; cd ~/build/web; ln -s themes skins
     echo '<?php echo "edition ", 1;' >index.php; echo plain >themes/style.css`,
    { user: 'jenkins' },
  );
  const { steps } = await site.ok(
    { type: 'deploy' },
    { flags: ['--artifact', '/home/jenkins/build'] },
  );
  expect(steps[0].details.healthy).toBe(true);
  expect((await site.get('/skins/style.css')).body).toBe('plain\n');

  await site.asOwner('echo photo >shared/web/files/photo.txt');
  const files = await server.sh(
    'siterun backup alpha --files --output - | tar -xO files.tar.gz | tar -tz',
  );
  expect(files).toContain('photo.txt');
  expect(await examine()).toMatchObject({ findings: [], unchecked: [] });
});

test('TERM to sudo reaches the helper, which has nothing of its caller', async () => {
  const running = site.helper({ stdin: 'pipe', env: { TERM: 'vt100' } });
  running.stdin.write(`${site.sign({ steps: [command('hold')] })}\n`);
  await server.until('test -e /tmp/held');
  const variables = await server.sh(
    "tr '\\0' '\\n' </proc/$(pgrep -f '^\\S*node .*helper.cjs')/environ | cut -d= -f1 | sort",
  );
  await server.sh("kill -TERM $(pgrep -o -f '^sudo -n')");
  expect(outcomeOf(await running)).toMatchObject({ exit: 130, status: 'cancelled' });
  expect(variables.split('\n')).toEqual(['PWD', 'SUDO_COMMAND', 'SUDO_UID', 'SUDO_USER']);
});

test('under exec, a program outlives a Ctrl-C that it handles', async () => {
  await sudoers('dev', 'dev ALL=(root) NOPASSWD: ALL');
  // A shell can miss a signal that comes just as a read begins, so it reads only afterwards.
  const program =
    'trap c=1 INT; id -un; until [ "$c" ]; do sleep 0.1; done; echo caught; read a; echo "got $a"; exit 42';
  const script = `sudo siterun exec alpha -- sh -c '${program}'; echo status $?`;
  const steps = ['see:alpha', 'type:\x03', 'see:caught', 'type:more\n'];
  const terminal = ['python3', '/opt/siterun/test/fixtures/terminal.py', script, ...steps];
  const { stdout } = await server.run(terminal, { user: 'dev' });
  expect(stdout).toContain('got more\nstatus 42');
});
