import { createHash } from 'node:crypto';
import { expect, test } from 'vitest';
import { CHECK, command, FIX, printed, queued, scripts } from '../../../support/server.ts';
import { useServer } from '../../../support/use-server.ts';

const server = await useServer();
const ARTIFACT = { type: 'artifact' };
const BUILD = '/home/jenkins/my build';
const asJenkins = (script) => server.sh(`cd; ${script}`, { user: 'jenkins' });
const build = (script) =>
  asJenkins(
    `chmod 700 .; rm -rf '${BUILD}'; mkdir -p '${BUILD}/sites/default'; cd '${BUILD}'; echo new >index.php; ${script}`,
  );
const deploy = (site, path = BUILD, more) =>
  site.run(ARTIFACT, { flags: ['--artifact', path], ...more });

async function liveSite(fields) {
  const site = await server.addSite({
    profile: 'drupal',
    ...scripts({ mark: 'touch mark' }),
    ...fields,
  });
  await site.asOwner(`mkdir -p sites/default/files old; echo old >index.php; touch old/a.php robots.txt sites/default/files/cat.jpg
    echo live >sites/default/settings.php`);
  await site.ok(FIX);
  return site;
}

test.each([
  ['a folder', BUILD, ':'],
  ['a tar file', '/home/jenkins/b.tar', 'tar --format=posix -cf ../b.tar .'],
  ['a tar.gz file', '/home/jenkins/b.tgz', 'tar -czf ../b.tgz *'],
])(
  '%s that the owner cannot read replaces the code, and spares secrets and uploads',
  async (_, path, pack) => {
    const site = await liveSite({ artifact: { keep: ['robots.txt'] } });
    const long = `lib/${'long-naïve-name'.repeat(10)}`;
    await build(
      `mkdir lib .git; touch .git/HEAD; echo a >${long}; install /dev/null tool; ln tool twin; ln -s ../tool lib/link; ${pack}`,
    );
    expect(await deploy(site, path)).toMatchObject({ exit: 0, steps: [{ changed: true }] });
    expect(
      (
        await site.asOwner(
          'find . ! -type d | sort; cat index.php sites/*/settings.php; stat -c %a tool',
        )
      ).split('\n'),
    ).toEqual([
      ...[
        './index.php',
        './lib/link',
        `./${long}`,
        './robots.txt',
        './sites/default/files/cat.jpg',
      ],
      ...['./sites/default/settings.php', './tool', './twin', 'new', 'live', '750'],
    ]);
    expect((await site.ok([CHECK, { type: 'status' }])).steps[1].details.artifact).toMatch(
      /^[0-9a-f]{64}$/,
    );
    expect((await deploy(site, path)).steps[0].changed).toBe(false);
    expect(await server.sh(`ls ${site.work}; ls /tmp`)).toBe('deployed.json\nhome');
  },
);

test('a change of content is seen though size and time are the same, and a dry run changes nothing', async () => {
  const site = await liveSite();
  await site.asOwner('touch -d 2001-01-01 index.php');
  await build('touch -d 2001-01-01 index.php');
  const before = await site.snapshot();
  expect((await deploy(site, BUILD, { dryRun: true })).shown).toMatch(
    /write {2}index.php[^]*delete old\/a.php/,
  );
  expect(await site.snapshot()).toBe(before);
  await deploy(site);
  expect(await site.asOwner('cat index.php; find index.php -newermt 2002-01-01')).toBe(
    'new\nindex.php',
  );
});

test("a build's secret is delivered and updated, but never over the server's own", async () => {
  const site = await liveSite();
  const read = () => site.asOwner('cat sites/default/{settings.php,services.yml}');
  await build(
    'cd sites/default; echo dev >settings.php; echo one >services.yml; mkdir files; echo x >files/cat.jpg',
  );
  expect((await deploy(site)).warnings).toEqual([
    expect.stringContaining('sites/default/settings.php was kept'),
  ]);
  expect(await read()).toBe('live\none');
  await build('echo two >sites/default/services.yml');
  await deploy(site);
  expect(await read()).toBe('live\ntwo');
  await site.asOwner('cd sites/default; rm -f services.yml; echo edited >services.yml');
  await deploy(site);
  expect(await read()).toBe('live\nedited');
  expect(await site.asOwner('cat sites/default/files/cat.jpg')).toBe('');
});

const guarded = await liveSite({
  artifact: { maxSize: '1M', maxUnpackedSize: '2M', maxEntries: 50 },
});

/** The artifact step comes second: not even the first may run. */
async function expectUnchanged(bytes, message, { sent = bytes, code = 'ARTIFACT_INVALID' } = {}) {
  const artifact = { size: bytes.length, sha256: createHash('sha256').update(bytes).digest('hex') };
  const before = await guarded.snapshot();
  const envelope = guarded.sign({ steps: [command('mark'), ARTIFACT], artifact });
  const { error } = await guarded.send(Buffer.concat([Buffer.from(`${envelope}\n`), sent]));
  expect(error).toMatchObject({ code, message: expect.stringMatching(message) });
  expect(await guarded.snapshot()).toBe(before);
  expect(await server.sh(`find ${guarded.work} /tmp/escaped* -type f 2>/dev/null || :`)).toBe('');
}

/** An archive from Python's tarfile, in which add(name, type, link, size) writes an entry. */
async function archive(entries, mode = 'w|gz', first = "add('index.php', size=2000)") {
  const script = `import io, sys, tarfile
from tarfile import CHRTYPE, DIRTYPE, FIFOTYPE, GNU_FORMAT, LNKTYPE, REGTYPE, SYMTYPE, TarInfo
tar = tarfile.open(fileobj=sys.stdout.buffer, mode='${mode}', format=GNU_FORMAT)
def add(name, kind=REGTYPE, link='', size=0):
    info = TarInfo(name); info.type = kind; info.linkname = link; info.size = size
    tar.addfile(info, io.BytesIO(bytes(size)))
${first}
${entries}
tar.close()`;
  return Buffer.from(
    (await server.run(['python3', '-c', script], { encoding: 'buffer', stripFinalNewline: false }))
      .stdout,
  );
}

test.each([
  ["add('../../../../../../tmp/escaped')", /leaves the tree/],
  ["add('/tmp/escaped')", /leaves the tree/],
  ["add('a', SYMTYPE, '/tmp'); add('a/escaped')", /out of the tree/],
  ["add('a', SYMTYPE, '../x')", /out of the tree/],
  ["add('d/up', SYMTYPE, '..'); add('out', SYMTYPE, 'd/up/..')", /"out" is a link/],
  ["add('a', SYMTYPE, 'sites'); add('a/x')", /is a link and also/],
  ["add('a', LNKTYPE, '/etc/passwd')", /links out of the tree/],
  ["add('null', CHRTYPE)", /CharacterDevice/],
  ["add('pipe', FIFOTYPE)", /FIFO/],
  ["add('caf\\udce9')", /not named in UTF-8/],
  ["add('bomb', size=50 << 20)", /maxUnpackedSize/],
  [
    "add('big', size=1 << 20); add('a', LNKTYPE, 'big'); add('b', LNKTYPE, 'big')",
    /maxUnpackedSize/,
  ],
  ['for n in range(50): add(str(n))', /maxEntries/],
  ["for n in range(10): add(f'{n}/' + 'a/' * 25 + 'file')", /maxEntries/],
  ["add('sparse', b'S')", /SparseFile/],
])('an archive with %s fails with the site unchanged', async (entries, message) => {
  await expectUnchanged(await archive(entries), message);
});

test('so do a wrong digest, a cut-off stream, a cut-off archive, a zip file and too many bytes', async () => {
  const whole = await archive('', 'w|');
  await expectUnchanged(whole, /SHA-256/, { sent: await archive("add('x')", 'w|') });
  await expectUnchanged(whole, /cut off after 100 of 10240 bytes/, {
    sent: whole.subarray(0, 100),
  });
  await expectUnchanged(whole.subarray(0, 2560), /not a whole tar/);
  await expectUnchanged((await archive('')).subarray(0, 60), /unexpected end/);
  await expectUnchanged(Buffer.from('PK\x03\x04'.repeat(500)), /a zip file/);
  await expectUnchanged(await archive('', 'w|', "add('build/other.php')"), /has no index.php/);
  await expectUnchanged(await archive("add('empty', DIRTYPE)", 'w|', ''), /holds no file/);
  await expectUnchanged(Buffer.alloc(2 ** 20 + 1), /maxSize/, { code: 'JOB_TOO_LARGE' });
});

test('sign and submit take the same file, and a cancel line may follow its bytes', async () => {
  const site = await liveSite(scripts({ wait: 'sleep 600' }));
  await build('tar -cf ../b.tar .');
  const sign = (steps) =>
    `echo 'steps: [${steps}]' | siterun sign ${site.name} - --key ${site.keyFile} --artifact b.tar`;
  expect(
    await asJenkins(`${sign('{ type: artifact }')} | siterun submit - --artifact b.tar`),
  ).toContain('succeeded');
  const envelope = await asJenkins(sign('{ type: artifact }, { type: command, name: wait }'));
  const bytes = Buffer.from(await asJenkins('base64 -w0 b.tar'), 'base64');
  const input = Buffer.concat([Buffer.from(`${envelope}\n`), bytes, Buffer.from('cancel\n')]);
  expect((await site.send(input)).error).toMatchObject({ code: 'CANCELLED' });
});

test('a slow transfer shows its progress', async () => {
  const site = await liveSite();
  const bytes = await archive('', 'w|');
  const artifact = { size: bytes.length, sha256: createHash('sha256').update(bytes).digest('hex') };
  const running = site.helper({ stdin: 'pipe' });
  running.stdin.write(`${site.sign({ steps: [ARTIFACT], artifact })}\n`);
  let sent = 0;
  const drip = setInterval(() => running.stdin.write(bytes.subarray(sent, ++sent)), 50);
  await printed(running, /received \d+ MiB of/).finally(() => clearInterval(drip));
  running.stdin.end(bytes.subarray(sent));
  expect((await running).exitCode).toBe(0);
});

test('a job that still waits to send its artifact can be cancelled', async () => {
  const site = await liveSite(
    scripts({ hold: 'touch held; until [ -e go ]; do sleep 0.05; done' }),
  );
  await build('head -c 5M /dev/urandom >big');
  const holder = site.ok(command('hold'));
  await server.until(`test -e ${site.root}/held`);
  const waiting = deploy(site, BUILD, { wait: '5m' });
  await server.until(queued(1));
  await server.sh("kill -TERM $(pgrep -f '^\\S*node .*--artifact')");
  expect(await waiting).toMatchObject({ exit: 130, steps: [] });
  await site.asOwner('touch go');
  await holder;
});

test.each([
  [[], /disagree about an artifact/],
  [['--artifact', '/no/such'], /Cannot read the artifact/],
  [['--artifact', '/home/jenkins'], /signing key is inside/],
])('the flags %j are wrong usage', async (flags, message) => {
  expect(await guarded.run(ARTIFACT, { flags })).toMatchObject({
    exit: 64,
    error: { message: expect.stringMatching(message) },
  });
});
