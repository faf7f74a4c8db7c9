// What the three packages hold, by the distributions' own tools. No RHEL host takes part.
import { readFileSync } from 'node:fs';
import { afterAll, describe, expect, onTestFinished, test } from 'vitest';
import { startHost } from '../support/host.ts';
import { copyPackages, DEB, PACKAGE, RPM, TARBALL, VERSION } from '../support/packages.ts';
import { equipServer } from '../support/server.ts';

async function hostWithPackages(onEnd = onTestFinished) {
  const started = await startHost();
  onEnd(() => started.stop());
  await copyPackages(started);
  return started;
}

const host = await hostWithPackages(afterAll);
const [deb, rpm, tarball] = [DEB, RPM, TARBALL].map((name) => `/srv/packages/${name}`);
const linesOf = async (script) => (await host.sh(script)).split('\n');
const SHARED = [
  'share/man/man1/siterun.1.gz',
  'share/man/man1/siterun-site-add.1.gz',
  'share/bash-completion/completions/siterun',
  'share/fish/vendor_completions.d/siterun.fish',
  'share/doc/siterun/docs/install.md',
  'share/siterun/jenkins/vars/siteDeploy.groovy',
];

describe('npm run package', () => {
  test('makes the same bytes for another user, umask and time', async () => {
    await host.sh(`umask 077; ${PACKAGE} --output /tmp/again`, {
      env: { SOURCE_DATE_EPOCH: await host.sh(`rpm -qp --qf '%{BUILDTIME}' ${rpm}`) },
    });
    expect(await host.sh('cd /tmp/again; sha256sum *')).toBe(
      await host.sh('cd /srv/packages; sha256sum *'),
    );
  });

  test('names a tool that is missing and makes the rest, or only what it is asked for', async () => {
    await host.sh('mv /usr/bin/rpmbuild /opt');
    onTestFinished(() => host.sh('mv /opt/rpmbuild /usr/bin'));
    const { exitCode, stderr } = await host.run(['sh', '-c', `${PACKAGE} --output /tmp/some`]);
    expect(stderr).toMatch(/needs rpmbuild.*apt install rpm.*npm run package -- deb tar/s);
    expect([exitCode, await host.sh('LC_ALL=C ls /tmp/some')]).toEqual([1, `${TARBALL}\n${DEB}`]);
    expect(await host.sh(`${PACKAGE} tar --output /tmp/one >&2; ls /tmp/one`)).toBe(TARBALL);
  });
});

describe('the .deb', () => {
  test('has no error or warning from lintian that an override does not explain', async () => {
    const report = await linesOf(`lintian --fail-on none --show-overrides ${deb}`);
    expect(report.filter((line) => /^[EW]:/.test(line))).toEqual([]);
    const overridden = report.flatMap((line, index) =>
      line.startsWith('O:') ? [[line.split(' ')[2], report[index - 1].slice(0, 2)]] : [],
    );
    expect(overridden).toEqual([
      ['malformed-contact', 'N:'],
      ['no-changelog', 'N:'],
    ]);
  });

  test("depends on the distribution's programs, and holds the manual", async () => {
    expect(await host.sh(`dpkg-deb --field ${deb} Depends`)).toBe(
      'nodejs (>= 18.19), sudo, git, rsync, acl',
    );
    const more = ['share/zsh/vendor-completions/_siterun', 'lib/siterun/dist/THIRD-PARTY-LICENSES'];
    expect(await linesOf(`dpkg-deb --fsys-tarfile ${deb} | tar -t`)).toEqual(
      expect.arrayContaining([...SHARED, ...more].map((path) => `./usr/${path}`)),
    );
  });

  test('has a page for each command, which man renders without a warning', async () => {
    await host.sh(`dpkg-deb --extract ${deb} /tmp/deb`);
    const script = `for page in /tmp/deb/usr/share/man/man1/*; do man --warnings=w -l $page; done`;
    const { stdout, stderr } = await host.run(['sh', '-c', script], { env: { MANWIDTH: '80' } });
    expect(stderr).toBe('');
    const named = new Set(stdout.match(/siterun(-[a-z]+)*(?=\(1\))/g));
    expect(await linesOf('cd /tmp/deb/usr/share/man/man1; LC_ALL=C ls')).toEqual(
      [...named].map((name) => `${name}.1.gz`).sort(),
    );
    expect(stdout).toContain('sudo siterun deploy alpha --ref main');
    expect(stdout).toMatch(/--with <mode>\s+.*nginx-fpm/s);
  });
});

describe('the .rpm', () => {
  test('requires Node with its epoch, and names every bundled licence', async () => {
    expect(await linesOf(`rpm -qp --requires ${rpm}`)).toEqual(
      expect.arrayContaining(['nodejs >= 1:18.19', 'sudo', 'git', 'rsync', 'acl']),
    );
    const bundled = readFileSync('dist/THIRD-PARTY-LICENSES', 'utf8').match(
      /(?<=\().*(?=\) ==$)/gm,
    );
    const declared = await host.sh(`rpm -qp --qf '%{LICENSE}' ${rpm}`);
    expect(new Set(declared.split(' AND '))).toEqual(new Set(bundled));
  });

  test("holds the manual and the licences, and all of it is root's alone", async () => {
    const more = [
      'bin/siterun',
      'share/zsh/site-functions/_siterun',
      'share/licenses/siterun/LICENSE',
      'share/licenses/siterun/THIRD-PARTY-LICENSES',
    ];
    expect(await linesOf(`rpm -qp --list ${rpm}`)).toEqual(
      expect.arrayContaining([...SHARED, ...more].map((path) => `/usr/${path}`)),
    );
    const format = '[%{FILEMODES:perms} %{FILEUSERNAME} %{FILEGROUPNAME}\\n]';
    expect(new Set(await linesOf(`rpm -qp --qf '${format}' ${rpm}`))).toEqual(
      new Set(
        ['-rw-r--r--', '-rwxr-xr-x', 'drwxr-xr-x', 'lrwxrwxrwx'].map((mode) => `${mode} root root`),
      ),
    );
  });

  test('has two scripts, which install, upgrade and remove it', async () => {
    const scripts = await linesOf(`rpm -qp --scripts ${rpm} | grep -o '^[a-z]* scriptlet'`);
    expect(scripts).toEqual(['postinstall scriptlet', 'preuninstall scriptlet']);

    const other = await hostWithPackages();
    await other.sh(`rpm -i --nodeps ${rpm}`);
    const site = await (await equipServer(other, 'true')).addSite();
    await site.ok({ type: 'status' });
    // As in an upgrade, the new package's %post runs, then the old one's %preun.
    await other.sh(`rpm --reinstall --nodeps ${rpm}; rpm --verify --nodeps siterun`);
    await site.ok({ type: 'status' });
    expect(await other.sh('siterun uninstall')).toContain('sudo dnf remove siterun');

    await other.sh('siterun install; siterun apply; rpm -e siterun');
    expect(await other.sh('find /usr/{bin,local} /etc/sudoers.d -name "siterun*"')).toBe('');
    expect(await other.exists(site.policyFile)).toBe(true);
  });
});

test('the tarball installs, with its man pages, and is not needed afterwards', async () => {
  const other = await hostWithPackages();
  const folder = `/root/siterun-${VERSION}`;
  await other.sh(`umount /opt/siterun; tar -C /root -xf ${tarball}`);
  expect(await other.sh(`ls ${folder}`)).toBe('LICENSE\nTHIRD-PARTY-LICENSES\nbin\ndist\nshare');
  const server = await equipServer(other, `${folder}/bin/siterun`);
  await other.sh(`cp -r ${folder}/share /usr/local/; rm -r ${folder}`);
  await (await server.addSite()).ok({ type: 'status' });
  expect(await other.sh('man siterun deploy')).toContain('--ref <ref>');
  expect(await other.sh('siterun completion bash')).toBe(
    await other.read('/usr/local/share/bash-completion/completions/siterun'),
  );
  expect(await other.sh('siterun uninstall')).not.toMatch(/npm|apt/);
});
