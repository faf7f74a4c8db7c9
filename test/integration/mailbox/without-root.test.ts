import { expect, test } from 'vitest';
import { CHECK, command, FIX, scripts } from '../../support/server.ts';
import { useServer } from '../../support/use-server.ts';
import { addMailboxSite } from './sites.ts';

const server = await useServer();
const modes = (site, paths) =>
  site
    .asRoot(`stat -c '%n %U:%G %a' ${paths}`)
    .then((text) => text.replaceAll(site.owner, 'owner').split('\n'));
const asWeb = (site, script) => server.sh(`cd ${site.root}; ${script}`, { user: 'www-data' });

async function served(fields) {
  const site = await addMailboxSite(server, fields);
  await site.serve();
  return site;
}

test('fix repairs what the owner can, reports the rest, and strips no setgid bit', async () => {
  const site = await served({ permissions: { private: ['secret.php'], writable: ['uploads'] } });
  await site.asOwner('umask 027; mkdir open; touch loose.php secret.php; chmod 666 *.php');
  await site.asRoot(`chmod 2755 open; install -o www-data -g www-data -m 640 /dev/null planted.php
    install -d -o ${site.owner} -g www-data plain; chmod g-s plain`);
  const before = await site.snapshot();
  expect((await site.run(CHECK)).error.code).toBe('PERMISSIONS_DRIFT');
  await site.ok(FIX, { dryRun: true });
  expect(await site.snapshot()).toBe(before);

  const { steps, warnings, shown } = await site.ok(FIX);
  expect(await modes(site, '*')).toEqual([
    'loose.php owner:www-data 640',
    'open owner:www-data 2755',
    'plain owner:www-data 750',
    'planted.php www-data:www-data 640',
    'secret.php owner:www-data 440',
  ]);
  expect(steps[0]).toMatchObject({
    changed: true,
    summary: '6 entries: 3 repaired, 3 left for root',
  });
  expect(warnings).toEqual([expect.stringMatching(/cannot repair 3 entries.*siterun fix/)]);
  expect(shown).toContain('planted.php');
  expect((await site.ok(FIX)).steps[0].changed).toBe(false);
});

test('it closes nothing to the web server on a site that lacks the group', async () => {
  const site = await served();
  await site.asRoot(`chown ${site.owner}: .; chmod 00755 .`);
  await site.asOwner('umask 022; mkdir lib; echo hello >lib/a.php; chmod 666 lib/a.php');
  await site.ok(FIX);
  expect(await modes(site, '. lib lib/a.php')).toEqual([
    '. owner:owner 755',
    'lib owner:owner 755',
    'lib/a.php owner:owner 664',
  ]);
});

test('an owner who is in the group repairs groups and setgid bits too', async () => {
  const site = await addMailboxSite(server);
  await site.asRoot(`usermod -aG www-data ${site.owner}; install -d -o ${site.owner} -m 777 lib`);
  await site.serve();
  expect((await site.ok([FIX, CHECK])).warnings).toEqual([]);
  expect(await modes(site, 'lib')).toEqual(['lib owner:www-data 2750']);
});

test.each(['git', 'artifact'])(
  'a Drupal tree deployed by %s works for the web server',
  async (type) => {
    const repository = await server.addRepository(`drupal-${type}`);
    await repository.commit(`mkdir -p web/core/lib web/sites/default/files/styles/large
    echo 1 | tee web/index.php web/core/lib/a.php web/sites/default/{settings.php,files/.htaccess,files/styles/large/a.png}`);
    const site = await served({ profile: 'drupal', docroot: 'web', git: { url: repository.url } });
    const deploy = async () => {
      if (type === 'git') return site.ok([{ type, ref: 'main' }, FIX]);
      await repository.sh(`git archive -o /tmp/${type}.tar HEAD`);
      return site.ok([{ type }, FIX], { flags: ['--artifact', `/tmp/${type}.tar`] });
    };
    expect((await deploy()).warnings).toEqual([]);
    await site.ok(CHECK);
    await asWeb(
      site,
      'cat web/core/lib/a.php; cd web/sites/default; cat settings.php; touch files/new files/styles/large/new',
    );
    expect(await site.asRoot('getfacl -d web/sites/default/files')).toContain('group:www-data:rwx');

    // As Drupal leaves it. Opening it again costs the setgid bit, whoever does it as the owner.
    await site.asRoot('chmod 2550 web/sites/default');
    await repository.commit(
      'cd web/sites/default; mkdir extra; echo 2 | tee settings.php default.php extra/a.php',
    );
    await deploy();
    expect(
      await asWeb(site, 'cd web/sites/default; cat settings.php default.php extra/a.php'),
    ).toBe('2\n2\n2');
    expect(await site.asRoot('find . -name ".siterun-*"; ls web/sites/default/files')).toBe(
      'new\nstyles',
    );
  },
);

test('an upload folder that it cannot make anew keeps its setgid bit and its files', async () => {
  const site = await served({ permissions: { writable: ['uploads'] } });
  await site.asOwner('umask 027; mkdir uploads; touch uploads/a');
  await site.asRoot('install -d -o www-data -g www-data -m 755 uploads/theirs');
  expect((await site.ok(FIX)).warnings).toHaveLength(1);
  expect(await modes(site, 'uploads uploads/a')).toEqual([
    'uploads owner:www-data 2750',
    'uploads/a owner:www-data 660',
  ]);
  expect(await site.asRoot('ls -A')).toBe('uploads');
});

test('a move of uploads that was killed halfway is finished by the next fix', async () => {
  const site = await served({ permissions: { writable: ['uploads'] } });
  await site.asOwner(`umask 027; mkdir uploads; touch uploads/a; umask 007
    beside=.siterun-moving-$(printf uploads | sha256sum | cut -c-16); mkdir $beside; touch $beside/b`);
  await site.ok([FIX, CHECK]);
  expect(await site.asRoot('find . | sort')).toBe('.\n./uploads\n./uploads/a\n./uploads/b');
});

test('what needs root is refused before any step, with the reason', async () => {
  const reload = { php: [['/usr/bin/touch', '/srv/reloaded']] };
  const site = await served({
    reload,
    git: { url: '/srv/git/none' },
    ...scripts({ mark: 'touch ran' }),
  });
  for (const [step, why] of [
    [{ type: 'reload', name: 'php' }, /reload "php", which needs root.*use sudo/],
    [{ type: 'deploy', ref: 'main' }, /reload "php", which needs root.*deploy\.reload: \[\]/],
    [{ type: 'rollback' }, /deploy\.reload: \[\]/],
    [{ ...FIX, adopt: ['dev'] }, /needs root.*without --mailbox/],
  ]) {
    const result = await site.run([command('mark'), step]);
    expect(result).toMatchObject({
      exit: 77,
      steps: [],
      error: { message: expect.stringMatching(why) },
    });
  }
  expect(await site.asRoot('ls')).toBe('');
  expect(await server.exists('/srv/reloaded')).toBe(false);
});

test("limits are the handler's own: a warning or a refusal until it has them", async () => {
  const site = await addMailboxSite(server, { limits: { processes: 200 } });
  const handler = await site.serve();
  const STATUS = { type: 'status' };
  expect((await site.ok(STATUS)).warnings).toEqual([
    expect.stringMatching(/processes.*mailbox's service/),
  ]);
  await site.setPolicy({ limits: { processes: 200, required: true } });
  await server.sh(`siterun apply ${site.name}`);
  expect((await site.run(STATUS)).error.code).toBe('LIMIT_UNENFORCEABLE');
  await server.sh(`cd /sys/fs/cgroup; if [ -d pids ]; then cd pids; else echo +pids >cgroup.subtree_control; fi
    mkdir handler; echo 200 >handler/pids.max; echo ${handler.pid} >handler/cgroup.procs`);
  expect((await site.ok(STATUS)).warnings).toEqual([]);
});
