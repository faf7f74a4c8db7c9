import { expect, test } from 'vitest';
import { CHECK, FIX } from '../../support/server.ts';
import { useServer } from '../../support/use-server.ts';

const server = await useServer();
const FILES = 'web/sites/default/files';
const SYNC = { type: 'rsync', source: 'it' };
let count = 0;

/** A Drupal site, and a folder filled by `script` that its policy names as the source "it". */
async function siteWithSource(script, source) {
  const from = `/srv/source ${++count}`;
  await server.sh(`mkdir '${from}'; cd '${from}'; ${script}`);
  const site = await server.addSite({
    profile: 'drupal',
    docroot: 'web',
    rsync: { it: { from, ...source } },
  });
  await site.asOwner(
    'umask 027; mkdir -p web/core/lib web/sites; touch web/index.php web/core/lib/Drupal.php',
  );
  return { site, from };
}

test('uploads arrive over ssh, where the web server can write to them', async () => {
  const { site, from } = await siteWithSource(
    'mkdir -p 2027/01; echo cat >"2027/01/a b.jpg"; ln -s /etc/passwd escape',
    { to: FILES },
  );
  await site.setPolicy({
    ssh: await server.allowSsh(site),
    rsync: { it: { from: `sync-user@localhost:${from}`, port: 22, to: FILES } },
  });
  const before = await site.snapshot();
  expect((await site.ok(SYNC, { dryRun: true })).steps[0].changed).toBe(true);
  expect(await site.snapshot()).toBe(before);
  expect((await site.ok([SYNC])).steps[0].changed).toBe(true);
  const asWeb = `cd ${site.root}/${FILES}; ls; cat 2027/01/*; test -w 2027/01/a*; touch 2027/01/new`;
  expect(await server.sh(asWeb, { user: 'www-data' })).toBe('2027\ncat');
  expect((await site.ok(SYNC)).steps[0].changed).toBe(false);
  expect(await site.asRoot(`ls ${FILES}/2027/01`)).toBe('a b.jpg\nnew');
});

test('an unknown host key fails with the cure', async () => {
  const { site, from } = await siteWithSource(':', { to: FILES });
  const ssh = { ...(await server.allowSsh(site)), knownHostsFile: '/dev/null' };
  await site.setPolicy({ ssh, rsync: { it: { from: `sync-user@localhost:${from}`, to: FILES } } });
  expect((await site.run(SYNC)).error.message).toContain('ssh-keyscan');
});

test('a code sync with delete spares secrets, web-writable paths and .git, links included', async () => {
  const { site } = await siteWithSource(
    'mkdir -p web/sites/default web/core/lib; touch web/index.php web/core/lib/Drupal.php tool; chmod +x tool; echo theirs >web/sites/default/settings.php',
    { to: '.', delete: true },
  );
  await site.asOwner(`mkdir -p ${FILES} .git web/sites/b; touch stale ${FILES}/cat.jpg .git/HEAD web/sites/b/services.yml
    echo ours >web/sites/default/settings.php; ln -s /srv/private private`);
  await site.ok([FIX, SYNC]);
  expect(
    await site.asOwner(
      'find . ! -type d | sort; cat web/sites/default/settings.php; stat -c %a tool',
    ),
  ).toBe(
    [
      ...[
        './.git/HEAD',
        './private',
        './tool',
        './web/core/lib/Drupal.php',
        './web/index.php',
        './web/sites/b/services.yml',
      ],
      ...[`./${FILES}/cat.jpg`, './web/sites/default/settings.php', 'ours', '750'],
    ].join('\n'),
  );
});

test('a sync of uploads with delete keeps the .htaccess that guards them', async () => {
  const { site } = await siteWithSource('touch new.jpg', { to: FILES, delete: true });
  await site.asOwner(`mkdir -p ${FILES}; touch ${FILES}/.htaccess ${FILES}/old.jpg`);
  await site.ok(SYNC);
  expect(await site.asOwner(`ls -A ${FILES}`)).toBe('.htaccess\nnew.jpg');
});

test('excludes are anchored', async () => {
  const { site } = await siteWithSource(
    'mkdir -p uploads lib/uploads; touch uploads/a uploads-manager.php lib/uploads/b',
    {
      to: 'code',
      exclude: ['uploads'],
    },
  );
  await site.ok([SYNC, CHECK]);
  expect(await site.asOwner('find code -type f | sort')).toBe(
    'code/lib/uploads/b\ncode/uploads-manager.php',
  );
});

test("a partial transfer fails the step, and the time of the web user's folder never causes one", async () => {
  const { site, from } = await siteWithSource(
    'mkdir styles; touch styles/a; touch -d 2001-01-01 styles',
    { to: FILES },
  );
  await site.asOwner(`mkdir -p ${FILES}`);
  await site.asRoot(`install -d -o www-data -g www-data -m 777 ${FILES}/styles`);
  await site.ok(SYNC);
  await server.sh(`install -m 600 /etc/hostname '${from}/unreadable'`);
  expect((await site.run(SYNC)).error.message).toMatch(/status 23[^]*unreadable/);
  await server.sh(`rm -r '${from}'`);
  expect((await site.run(SYNC)).error.message).toMatch(/status 23/);
});

test('files that vanish are a warning for uploads and a failure for code', async () => {
  const { site, from } = await siteWithSource('chmod 777 .', { to: FILES });
  // Real rsync, slowed so that a file goes between its listing and its turn.
  const slow = `#!/bin/sh\n(until [ -n "$(find ${site.root} -name '.a-big*')" ]; do sleep 0.05; done; rm '${from}/z') >/dev/null 2>&1 &\nexec /usr/bin/rsync --bwlimit=1500 "$@"`;
  await server.write('/opt/slow/rsync', slow, { mode: '755' });
  const results = [];
  for (const to of [FILES, 'code']) {
    await server.sh(`cd '${from}'; head -c 4M /dev/urandom >a-big; touch z`);
    await site.setPolicy({ env: { PATH: '/opt/slow:/usr/bin' }, rsync: { it: { from, to } } });
    results.push(await site.run(SYNC));
  }
  expect(results[0]).toMatchObject({ exit: 0, warnings: [expect.stringContaining('vanished')] });
  expect(results[1].error.message).toContain('status 24');
});

test.each([
  ['leaves the site', 'owner', '/tmp'],
  ['the web user planted', 'www-data', '../../../core'],
])('a destination behind a link that %s is refused', async (_, maker, target) => {
  const { site } = await siteWithSource('touch shell.php', { to: `${FILES}/in` });
  await site.asOwner(`mkdir -p ${FILES}`);
  await site.ok(FIX);
  await server.sh(`ln -s ${target} ${site.root}/${FILES}/in`, {
    user: maker === 'owner' ? site.owner : maker,
  });
  expect((await site.run(SYNC)).error.message).toContain('is a link');
  expect(await server.exists(`${site.root}/${FILES}/in/shell.php`)).toBe(false);
});
