// Downloads, the files in a backup, and bad input.
import { describe, expect, test } from 'vitest';
import { CHECK } from '../../support/server.ts';
import { useServer } from '../../support/use-server.ts';
import { addDataSite, GRANTS } from './data-site.ts';

const server = await useServer();
const asJenkins = (script, site) =>
  server.sh(`cd; ${script}`, { user: 'jenkins', env: { SITERUN_KEY_FILE: site.keyFile } });
const asWebUser = (site, script) =>
  server.sh(`cd ${site.root}/uploads; ${script}`, { user: 'www-data' });
const uploadsOf = (site) =>
  site.asRoot(
    `export LC_ALL=C; cd uploads; find . -printf '%y %p %l\\n' -type f -exec md5sum {} \\; | sort | cat -v`,
  );

async function siteWithUploads(fields) {
  const site = await addDataSite(server, 'sqlite', fields);
  await site.asOwner('echo code >index.php; mkdir uploads; echo a >uploads/a.txt');
  await server.sh(`siterun fix ${site.name}`);
  return site;
}

test('a download is private, whole and the same each time, and a failed one replaces nothing', async () => {
  const site = await siteWithUploads();
  await site.asOwner('head -c 3000000 /dev/urandom >uploads/large');
  const { backup, download } = await site.succeeds('backup', '--files', '--output', site.file);
  expect(await server.sh(`stat -c '%a %U %s' ${site.file}`)).toBe(`600 jenkins ${download.size}`);
  expect(await server.sh(`tar -tf ${site.file}`)).toBe(
    'backup.json\ndatabase.sqlite.gz\nfiles.tar.gz',
  );
  await server.sh(
    `tar -xOf ${site.file} files.tar.gz | tar -xzO uploads/large | cmp - ${site.root}/uploads/large`,
  );
  expect(
    await asJenkins(`siterun backup ${site.name} --id ${backup} --output - | sha256sum`, site),
  ).toBe(`${download.sha256}  -`);

  await server.sh('mkdir /mnt/small; mount -t tmpfs -o size=1m,mode=777 none /mnt/small');
  await asJenkins('echo old >/mnt/small/b.tar', site);
  const full = await site.siterun('backup', '--id', backup, '--output', '/mnt/small/b.tar');
  expect(full).toMatchObject({ exit: 1, error: { code: 'DOWNLOAD_FAILED' } });
  expect(await server.sh('ls -A /mnt/small; cat /mnt/small/b.tar')).toBe('b.tar\nold');
  for (const path of ['/dev/null', '/home/jenkins', '/etc/b.tar'])
    expect((await site.siterun('backup', '--output', path)).error.code).toBe('USAGE');
});

test('a key that does not list backup or import gets and loads nothing', async () => {
  const site = await addDataSite(server);
  await site.succeeds('backup', '--output', site.file);
  for (const steps of [undefined, ['status', 'restore']]) {
    await site.setPolicy({ keys: [{ name: 'pipeline', publicKey: site.key.publicKey, steps }] });
    const refusal = { exit: 77, error: { code: 'STEP_NOT_ALLOWED' } };
    expect(await site.siterun('backup', '--output', '/tmp/denied.tar')).toMatchObject(refusal);
    expect(await site.siterun('restore', '--input', site.file)).toMatchObject(refusal);
  }
  expect(await server.sh('ls -A /tmp')).not.toContain('denied');
});

test('backups.keep prunes those made on demand, and no others', async () => {
  const site = await addDataSite(server, 'sqlite', { backups: { keep: 2 } });
  const make = async (...flags) => (await site.succeeds('backup', ...flags)).backup;
  const { replaced } = await site.succeeds('restore', await make());
  const [second, third] = [await make(), await make('--files')];
  expect(await make('--no-keep', '--output', site.file)).toBeUndefined();
  const { backups } = await site.succeeds('status');
  expect(backups.map(({ id, files }) => [id, files])).toEqual([
    [third, true],
    [second, undefined],
    [replaced, undefined],
  ]);
  expect((await server.sh(`ls ${site.work}/backups`)).split('\n')).toHaveLength(7);
});

test('files come back as they were, whatever their names and whoever wrote them', async () => {
  const site = await siteWithUploads();
  await asWebUser(
    site,
    String.raw`mkdir -m 700 closed 'empty [1]*'; echo 1 >closed/x; chmod 600 closed/x; ln -s ../a.txt closed/link
    for name in $'caf\xe9' $'line\nbreak' -dash 'back\slash ' $(printf 'ü%.0s' {1..120}); do echo "$name" >"./$name"; done`,
  );
  const before = await uploadsOf(site);
  const { backup, warnings } = await site.succeeds('backup', '--files', '--output', site.file);
  expect(warnings).toEqual([]);
  for (const way of [[backup], ['--input', site.file]]) {
    await asWebUser(site, 'echo b >a.txt; rm -r closed; mkdir -m 700 newer; touch newer/x');
    const { replaced } = await site.succeeds('restore', ...way);
    expect(await uploadsOf(site)).toBe(before);
    expect(await server.sh(`tar -tf ${site.work}/backups/${replaced}.files.tar.gz`)).toContain(
      'newer/x',
    );
  }
  await site.setPolicy({ keys: [{ name: 'pipeline', publicKey: site.key.publicKey }] });
  await site.ok(CHECK);
});

test('no secret, database file or way out is in a backup, and a restore leaves them be', async () => {
  const site = await siteWithUploads({
    permissions: { writable: ['uploads'], private: ['uploads/keys'] },
    deploy: { shared: ['robots.txt', '.env', 'local.php'], drainSeconds: 0 },
  });
  await site.asOwner(String.raw`touch robots.txt .env local.php; cd uploads; mkdir keys; touch keys/k .htpasswd
    cp /srv/${site.name}/site.sqlite .; ln -s ../.env 'out [1] '; ln -s /etc/passwd $'out\n2'; mkfifo pipe`);
  await site.setUrl(`sqlite://${site.root}/uploads/site.sqlite`);
  const before = await uploadsOf(site);
  const { warnings } = await site.succeeds('backup', '--files', '--output', site.file);
  expect(warnings).toEqual([expect.stringContaining('lacks 3 special files or links')]);
  expect(await server.sh(`tar -xOf ${site.file} files.tar.gz | tar -tz | sort`)).toBe(
    'robots.txt\nuploads/\nuploads/a.txt',
  );

  await site.asOwner('echo changed >robots.txt');
  await site.succeeds('restore', '--input', site.file);
  const withoutDatabase = (text) => text.replace(/.*site.sqlite.*\n/g, '');
  expect(withoutDatabase(await uploadsOf(site))).toBe(withoutDatabase(before));
  expect(await site.asOwner('cat robots.txt; ls -A')).toBe(
    '.env\nindex.php\nlocal.php\nrobots.txt\nuploads',
  );
});

test('uploads that arrive meanwhile, closed to the owner, do not fail a backup', async () => {
  const site = await siteWithUploads();
  await site.asOwner('head -c 20M /dev/urandom >uploads/large; mkdir uploads/{1..9}');
  await server.sh(`siterun fix ${site.name}`);
  const visitors = asWebUser(
    site,
    `for n in {1..3000}; do [ ! -e /tmp/enough ] || break; install -m 600 /dev/null $((n % 9 + 1))/$n; sleep 0.02; done`,
  );
  const result = await site.siterun('backup', '--files', '--output', site.file);
  await server.sh('touch /tmp/enough');
  await visitors;
  expect(result.exit, result.shown).toBe(0);
  expect(await server.sh(`tar -xOf ${site.file} files.tar.gz | tar -tz`)).toContain(
    'uploads/2/1\n',
  );
});

test('a site with no database has its files backed up and restored', async () => {
  const site = await siteWithUploads({ database: undefined });
  expect((await site.siterun('backup')).error.code).toBe('DATABASE_UNUSABLE');
  const { backup, warnings } = await site.succeeds('backup', '--files');
  expect(warnings).toEqual([expect.stringContaining('files alone')]);
  await site.asOwner('rm -r uploads');
  await site.succeeds('restore', backup);
  expect(await site.asOwner('cat uploads/a.txt')).toBe('a');
});

describe('bad input leaves the site and its data as they were', async () => {
  const site = await siteWithUploads({
    steps: [...GRANTS, 'permissions'],
    artifact: { maxSize: '2M', maxUnpackedSize: '4M', maxEntries: 50 },
  });
  await site.succeeds('backup', '--files', '--output', site.file);
  await site.sql("INSERT INTO notes VALUES ('since');");
  // `repack` puts another files.tar.gz into the backup, with a manifest that agrees.
  const TOOLS = `cd $(mktemp -d); tar -xf ${site.file}; mkdir -p t/uploads
    pack() { tar -cf /tmp/given backup.json *.gz "$@"; }
    repack() { tar -czPf files.tar.gz -C t "$@"; python3 -c "
import hashlib, json
manifest, data = json.load(open('backup.json')), open('files.tar.gz', 'rb').read()
manifest['files'].update(size=len(data), sha256=hashlib.sha256(data).hexdigest())
json.dump(manifest, open('backup.json', 'w'))"; pack; }
    dump() { sqlite3 /srv/${site.name}/site.sqlite .dump; }`;

  test.each([
    ['an empty file', ': >/tmp/given', 'nothing in'],
    ['a backup cut in an entry', `head -c 1600 ${site.file} >/tmp/given`, 'cut off'],
    ['a backup cut between entries', 'rm files.tar.gz; pack', 'lacks files.tar.gz'],
    ['a changed dump', 'echo >>database.sqlite.gz; pack', 'is damaged'],
    [
      'a later manifest',
      `sed -i 's/"version": 1/"version": 2/' backup.json; pack`,
      'later siterun',
    ],
    ['another tar file', 'tar -czf /tmp/given t', 'no backup.json'],
    ['a cut dump', 'dump | head -n -1 >/tmp/given', 'not whole'],
    ['a cut gzip stream', 'dump | gzip | head -c -9 >/tmp/given', 'cut off or damaged'],
    ['a page of errors', "echo '<h1>Not found</h1>' >/tmp/given", 'not whole'],
    ['the dump of another site', "echo 'CREATE TABLE other (a);' >/tmp/given", 'lacks 1 of'],
    ['a large file', 'head -c 3M /dev/urandom >/tmp/given', 'larger than 2M'],
    [
      'a dump that unpacks large',
      '{ dump; yes -- -- | head -c 5M; } | gzip >/tmp/given',
      'more than 4M',
    ],
    ['a sparse file', 'truncate -s 1G t/uploads/x; repack --sparse uploads', 'more than 4M'],
    ['many entries', 'touch t/uploads/{1..60}; repack uploads', 'more than 50 entries'],
    ['code', 'touch t/index.php; repack index.php', 'index.php, which is no shared'],
    [
      'an entry with ..',
      "touch t/x; repack --transform 's,x,uploads/../../x,' x",
      'leaves the tree',
    ],
    ['an absolute entry', "touch t/x; repack --transform 's,x,/uploads/x,' x", 'leaves the tree'],
    ['a link out', 'ln -s ../index.php t/uploads/x; repack uploads', 'leads out'],
    ['a top that is a link', 'rmdir t/uploads; ln -s . t/uploads; repack uploads', 'leads out'],
    ['a pipe', 'mkfifo t/uploads/x; repack uploads', 'special file'],
    [
      'an entry behind a link',
      `ln -s ${site.root} t/uploads/x; touch t/y; repack --transform 's,^y,uploads/x/index.php,' uploads y`,
      'leaves the tree',
    ],
  ])('%s', async (_, script, cause) => {
    await server.sh(`${TOOLS}\n${script}; chmod 644 /tmp/given`);
    const before = await site.snapshot();
    const { error } = await site.siterun('restore', '--input', '/tmp/given');
    expect(error?.message).toContain(cause);
    expect(await site.snapshot()).toBe(before);
    expect(await site.notes()).toBe('first\nsince');
  });

  test('a full disk', async () => {
    await site.asOwner('head -c 3M /dev/urandom >uploads/large');
    await server.sh(
      `mount -t tmpfs -o size=2m,uid=$(id -u ${site.owner}),mode=700 none ${site.work}/backups`,
    );
    const before = await uploadsOf(site);
    for (const words of [
      ['backup', '--files'],
      ['restore', '--input', site.file],
    ]) {
      const { error } = await site.siterun(...words);
      expect(error).toMatchObject({
        code: 'BACKUP_FAILED',
        message: expect.stringContaining('free space'),
      });
    }
    expect(await server.sh(`ls ${site.work}/backups; umount ${site.work}/backups`)).toBe('');
    expect(await uploadsOf(site)).toBe(before);
    expect(await site.notes()).toBe('first\nsince');
  });

  test('and then the good file loads, from a pipe too', async () => {
    await asJenkins(`gzip <${site.file} | siterun restore ${site.name} --input -`, site);
    expect(await site.notes()).toBe('first');
    expect(await site.asRoot('ls uploads')).toBe('a.txt');
  });
});
