import { describe, expect, onTestFinished, test } from 'vitest';
import { stringify } from 'yaml';
import { LIBEXEC } from '../../../src/system/paths.ts';
import { startHost } from '../../support/host.ts';
import { makeKey } from '../../support/signer.ts';
import { useServer } from '../../support/use-server.ts';
import { addMailboxSite, startHandler } from './sites.ts';

const server = await useServer();
const STATUS = { type: 'status' };
const apply = (site) => server.run(['siterun', 'apply', site.name]);

/** What a user can do in requests/ and in responses/, such as "rw r". */
const accessOf = (host, user, mailbox) =>
  host.sh(
    `for f in ${mailbox}/{requests,responses}; do a=; ls $f &>/dev/null && a=r
       touch $f/probe$$ 2>/dev/null && rm $f/probe$$ && a+=w; echo \${a:--}; done | xargs`,
    { user },
  );

describe('apply', () => {
  test('lets only callers write requests and only the owner responses', async () => {
    await server.sh('groupadd deployers; usermod -aG deployers dev');
    const site = await addMailboxSite(server, { callers: ['jenkins', '%deployers'] });
    const neighbour = await addMailboxSite(server);
    const users = ['jenkins', 'dev', site.owner, neighbour.owner, 'www-data', 'outsider'];
    const table = () => Promise.all(users.map((user) => accessOf(server, user, site.mailbox)));
    expect(await table()).toEqual(['rw r', 'rw r', 'r rw', '- -', '- -', '- -']);
    expect(await server.exists(`/etc/sudoers.d/siterun-${site.name}`)).toBe(false);

    // A request holds secrets, so it is closed even to the site's other callers.
    await site.leave('mine', 'x');
    const request = `${site.mailbox}/requests/mine.job`;
    const published = `/var/lib/siterun/published/${site.name}/policy.yaml`;
    for (const [user, ...words] of [
      ['dev', 'cat', request],
      ['dev', 'rm', '-f', request],
      [site.owner, 'rm', '-f', request],
      [site.owner, 'chmod', '777', `${site.mailbox}/responses`],
      [site.owner, 'touch', published],
      [neighbour.owner, 'cat', published],
    ])
      expect((await server.run(words, { user })).exitCode, words.join(' ')).toBe(1);

    await site.setPolicy({ callers: ['%deployers'] });
    await apply(site);
    expect((await table()).slice(0, 2)).toEqual(['- -', 'rw r']);
    expect((await site.run(STATUS)).error.message).toMatch(/EACCES.*under callers/);
  });

  test('puts a changed policy in force for a running handler, and says when it is due', async () => {
    const site = await addMailboxSite(server);
    await site.serve();
    const state = async () => JSON.parse(await server.sh(`siterun site show ${site.name} --json`));
    expect((await state()).state).toBe('ready');
    await site.setPolicy({ keys: [] });
    expect((await state()).problem).toContain("The mailbox's copy of the policy is out of date");
    await apply(site);
    expect((await site.run(STATUS)).error.code).toBe('SIGNATURE_INVALID');
    await site.setPolicy({ mailbox: '/srv/moved' });
    await apply(site);
    expect((await site.run(STATUS)).error.message).toContain('is now /srv/moved');
  });

  test.each([
    [
      'mailbox is taken out',
      (site) => site.setPolicy({ mailbox: undefined }).then(() => apply(site)),
    ],
    [
      'the policy is deleted',
      (site) => server.sh(`rm ${site.policyFile}; siterun apply ${site.name} || :`),
    ],
    ['a changed policy is refused', (site) => site.setPolicy({ typo: 1 }).then(() => apply(site))],
    [
      'a site set fails',
      (site) => server.run(['siterun', 'site', 'set', site.name, 'mailbox=/home/dev/box']),
    ],
    ['the site is removed', (site) => server.sh(`siterun site remove ${site.name}`)],
  ])('shuts the mailbox when %s', async (_, change) => {
    const site = await addMailboxSite(server);
    await site.serve();
    await change(site);
    expect((await site.run(STATUS)).error.code).toBe('SITE_UNKNOWN');
  });

  test('withdraws a policy that a site set had published before it failed', async () => {
    const { name } = await addMailboxSite(server);
    await server.sh('mount --bind -o ro /var/lib/siterun/work /var/lib/siterun/work');
    const { stderr } = await server.run(['siterun', 'site', 'set', name, 'owner=dev']);
    await server.sh('umount /var/lib/siterun/work');
    expect(stderr).toMatch(/EROFS.*rename/);
    expect(await server.exists(`/var/lib/siterun/published/${name}`)).toBe(false);
    await server.sh(`siterun site remove ${name}`);
  });

  test('leaves a new site its sudo jobs if its mailbox cannot be made', async () => {
    const site = await server.addSite();
    await server.sh(`rm -r ${site.work}`);
    await site.setPolicy({ mailbox: '/home/dev/box' });
    expect((await apply(site)).exitCode).toBe(78);
    expect((await site.run(STATUS)).exit).toBe(0);
    await server.sh(`siterun site remove ${site.name}`);
  });

  test("refuses a mailbox in a site, in another's, or where a tenant could redirect it", async () => {
    const [site, other] = [await addMailboxSite(server), await addMailboxSite(server)];
    for (const [mailbox, why] of [
      [`${site.root}/box`, 'lies inside the site'],
      [other.mailbox, 'Give each site its own'],
      ['/home/dev/box', 'FILE_UNTRUSTED'],
    ]) {
      await site.setPolicy({ mailbox });
      expect(await apply(site)).toMatchObject({
        exitCode: 78,
        stderr: expect.stringContaining(why),
      });
    }
    expect(await server.exists('/home/dev/box')).toBe(false);
  });

  test('needs neither sudo nor ACLs, given folders that were made by hand', async () => {
    const site = await addMailboxSite(server);
    await server.sh(`mkdir /srv/aside; mv /usr/bin/{sudo,setfacl} /usr/sbin/visudo /srv/aside
      rm -r /var/lib/siterun/published/${site.name}`);
    onTestFinished(() => server.sh('cd /srv/aside; mv visudo /usr/sbin; mv * /usr/bin'));
    await site.setPolicy({ mailbox: '/srv/by-hand' });
    expect((await apply(site)).stderr).toMatch(/no setfacl.*by hand/);
    await server.sh(`install -d -o jenkins -g ${site.owner} -m 2750 /srv/by-hand/requests
      install -d -o ${site.owner} -g jenkins -m 2750 /srv/by-hand/responses`);
    expect((await apply(site)).stdout).toContain('made by hand');
    await site.serve();
    const { exitCode, stderr } = await site.cli(['status', site.name, '--mailbox', '/srv/by-hand']);
    expect(exitCode, stderr).toBe(0);
  });
});

describe('without ACLs, a response that its caller cannot read', () => {
  /** A site whose handler runs `code` in place of giving a new response its mode. */
  async function siteWith(code) {
    const site = await addMailboxSite(server);
    await server.sh(`cd ${site.mailbox}; rmdir requests responses
      install -d -o jenkins -g ${site.owner} -m 2750 requests
      install -d -o ${site.owner} -g jenkins -m 2750 responses`);
    const program = `/srv/${site.name}-handler`;
    await server.write(
      `${program}.cjs`,
      `const fs = require('fs'), chmod = fs.fchmodSync; fs.fchmodSync = (...args) => { ${code} };`,
    );
    const script = `#!/bin/sh\nexec ${LIBEXEC}/node -r ${program}.cjs ${LIBEXEC}/cli.cjs "$@"\n`;
    await server.write(program, script, { mode: '755' });
    await startHandler(server, site.owner, [site.name], onTestFinished, program);
    return site;
  }

  test('is waited for while the handler is still making it', async () => {
    const pause = 'Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1000)';
    const site = await siteWith(`${pause}; chmod(...args)`);
    expect((await site.run(STATUS)).error).toBeFalsy();
  });

  test('is reported once the handler has written to it', async () => {
    const site = await siteWith('');
    expect((await site.run(STATUS)).error.message).toContain('can no longer be heard (EACCES)');
  });
});

test('only the owner can serve a mailbox or read its log', async () => {
  const site = await addMailboxSite(server);
  for (const user of [undefined, 'jenkins']) {
    for (const verb of ['serve', 'log']) {
      const { exitCode, stderr } = await server.run(['siterun', 'mailbox', verb, site.name], {
        user,
      });
      expect([exitCode, stderr]).toEqual([64, expect.stringContaining('Run the command as')]);
    }
  }
});

test('the audit log is rotated, and read across its files', async () => {
  const site = await addMailboxSite(server);
  await site.leave('first', site.sign());
  await site.once();
  await site.asOwner(`cd ${site.work}/mailbox; touch ${site.name}.jsonl-200001{01..10}000000
    head -c 11M /dev/zero | tr '\\0' ' ' >>${site.name}.jsonl`);
  await site.once();
  await site.leave('second', site.sign());
  await site.once();
  expect(await site.asRoot(`ls ${site.work}/mailbox/*.jsonl* | wc -l`)).toBe('11');
  expect((await site.log()).map(({ event }) => event).join()).toBe(
    'started,finished,started,finished',
  );
});

test('an operator key that has been replaced is no longer trusted by a mailbox', async () => {
  const site = await addMailboxSite(server);
  await site.serve();
  await server.sh(`install -o jenkins -m 600 /etc/siterun/operator.key /home/jenkins/copied.key`);
  const withCopy = () => site.run(STATUS, { flags: ['--key', '/home/jenkins/copied.key'] });
  expect((await withCopy()).exit).toBe(0);
  await server.sh('rm /etc/siterun/operator.key; siterun install');
  expect((await withCopy()).error.code).toBe('SIGNATURE_INVALID');
  expect(await server.sh(`siterun status ${site.name} --mailbox ${site.mailbox}`)).toContain(
    'succeeded',
  );
});

test("a damaged copy of the operator's key stops the handler, and install mends it", async () => {
  const { name, owner } = await addMailboxSite(server);
  const once = () => server.run(['siterun', 'mailbox', 'serve', name, '--once'], { user: owner });
  await server.sh(`echo junk >/var/lib/siterun/published/${name}/operator.key.pub`);
  expect((await once()).stderr).toMatch(/NOT_INSTALLED.*damaged. Run: sudo siterun install/);
  await server.sh('siterun install');
  expect((await once()).exitCode).toBe(0);
});

test("an owner's own policy is refused where jobs through sudo would not wait for its jobs", async () => {
  const [plain, boxed] = [await server.addSite(), await addMailboxSite(server)];
  for (const [{ name, owner, work }, ...flags] of [[plain], [boxed, '--work-folder', '/tmp/w']]) {
    const serve = ['siterun', 'mailbox', 'serve', name, '--policy', `${work}/own.yaml`, ...flags];
    const { stderr, exitCode } = await server.run([...serve, '--once'], { user: owner });
    expect(stderr).toContain('would not wait');
    expect(exitCode).toBe(64);
  }
});

test('where nobody has root, the owner serves a policy of its own from the package', async () => {
  const host = await startHost();
  onTestFinished(host.stop);
  const [siterun, key, user] = ['/opt/siterun/bin/siterun', makeKey(), 'alpha'];
  await host.sh('for u in alpha beta jenkins; do useradd -m $u; done; chmod 711 /home/alpha');
  await host.write('/home/jenkins/key', key.pem, { user: 'jenkins', mode: '600' });
  const [file, mailbox] = ['/home/alpha/my policy.yaml', '/home/alpha/mailbox'];
  const policy = {
    ...{ version: 1, owner: user, group: user, root: '/home/alpha/www', profile: 'suexec' },
    ...{ callers: ['jenkins'], keys: [{ name: 'ci', publicKey: key.publicKey }], mailbox },
    commands: { who: ['sh', '-c', 'id -un; echo $HOME'] },
  };
  await host.write(file, stringify(policy), { user, mode: '666' });
  await host.sh('mkdir ~/www; touch ~/www/index.php; chmod 666 ~/www/*', { user });
  const args = ['alpha', '--policy', file];
  const once = (more) => host.run([siterun, 'mailbox', 'serve', ...args, '--once'], more);
  expect((await once({ user })).stderr).toMatch(/FILE_UNTRUSTED.*chmod go-w/);
  await host.sh(`chmod +t '${file}'`);
  expect((await once({ user })).stderr).toMatch(/FILE_UNTRUSTED.*chmod go-w/);
  await host.sh(`chmod 644 '${file}'`);
  expect((await once({ user: 'beta' })).stderr).toContain('FILE_UNTRUSTED');
  await host.sh(
    `chmod 711 /home/beta; ln -s '${file}' /home/beta/link.yaml; ln -s '${file}' /tmp/link.yaml`,
  );
  for (const [link, why] of [
    ['/home/beta/link.yaml', 'another user can change /home/beta.'],
    ['/tmp/link.yaml', 'others can put one in /tmp.'],
  ]) {
    const linked = ['mailbox', 'serve', 'alpha', '--policy', link, '--once'];
    expect((await host.run([siterun, ...linked], { user })).stderr).toContain(why);
  }

  await startHandler(host, user, args, onTestFinished, siterun);
  const shown = await host.sh(`${siterun} run alpha - --key ~/key --mailbox ${mailbox}`, {
    user: 'jenkins',
    input: 'steps: [{ type: command, name: who }, { type: permissions, mode: fix }]',
  });
  expect(shown).toContain('| alpha\n    | /home/alpha/.local/state/siterun/alpha/home\n');
  expect(await host.sh('stat -c %a /home/alpha/www/index.php')).toBe('644');
  expect(await accessOf(host, 'beta', mailbox)).toBe('- -');
  expect(await accessOf(host, 'jenkins', mailbox)).toBe('rw r');
  expect(
    await host.sh('ls -d /etc/siterun /var/lib/siterun /usr/local/libexec/* 2>/dev/null || :'),
  ).toBe('');

  const printed = (verb) =>
    host.sh(`${siterun} mailbox ${verb} alpha --policy '${file}'`, { user });
  expect(await printed('log')).toMatch(/jenkins +ci +succeeded/);
  expect(await printed('unit')).toMatch(/^(?![^]*User=)[^]*WantedBy=default.target$/);
  const line = (await printed('cron')).split('\n')[1];
  expect(line).toMatch(/^(\* ){5}\/opt\/siterun\/bin\/siterun mailbox serve .* --once$/);
  expect(await host.sh(line.slice(10), { user })).toBe('');
});
