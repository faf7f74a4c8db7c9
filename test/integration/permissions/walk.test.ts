import { expect, test } from 'vitest';
import { CHECK, command, FIX, HELPER, outcomeOf, printed, scripts } from '../../support/server.ts';
import { useServer } from '../../support/use-server.ts';

const server = await useServer();
const newSite = (permissions, more) =>
  server.addSite({ permissions: { writable: ['up'], ...permissions }, ...more });
// What chattr does.
const IMMUTABLE = 0x10;
const setFlags = (path, flags) =>
  `python3 -c "import fcntl, struct; fcntl.ioctl(open('${path}'), 0x40086602, struct.pack('l', ${flags}))"`;
const stat = (site, paths) => site.asRoot(`stat -c '%U %G %a' ${paths}`);
const found = (result, problem) =>
  result.steps[0].details.findings
    .find((finding) => finding.problem === problem)
    ?.examples.map(({ path }) => path)
    .sort();

test('code keeps its execute bit, an upload loses it, and no file keeps setuid or setgid', async () => {
  const site = await newSite();
  await site.asOwner(
    'mkdir up; touch tool up/tool up/.htaccess plain; chmod 6777 tool up/tool up/.htaccess; chmod 2655 plain',
  );
  await site.ok(FIX);
  expect(await site.asRoot('stat -c %a tool up/tool up/.htaccess plain up')).toBe(
    '750\n660\n640\n640\n2770',
  );
});

test("the web user's uploads are adopted, but not its links, and what is right is left alone", async () => {
  const site = await newSite();
  await site.asOwner('mkdir up; touch right');
  await site.ok(FIX);
  const changeTime = await site.asRoot('stat -c %z right');
  await server.sh(`cd ${site.root}/up; mkdir -m 700 a; touch a/b; ln -s ../right link`, {
    user: 'www-data',
  });
  await site.ok(FIX);
  expect(await stat(site, 'up/a up/a/b up/link')).toBe(
    `${site.owner} www-data 2770\n${site.owner} www-data 660\nwww-data www-data 777`,
  );
  expect(await site.asRoot('stat -c %z right')).toBe(changeTime);
});

test('the web user cannot choose the mode that an adopted file ends with', async () => {
  const site = await newSite();
  const reopen = `
import contextlib, os
fd = os.open('planted', os.O_RDONLY)
print('ready', flush=True)
with contextlib.suppress(PermissionError):
    while True: os.fchmod(fd, 0o666)`;
  for (let round = 0; round < 5; round++) {
    await site.asRoot('chmod 755 .; rm -f planted; install -m 666 -o www-data /dev/null planted');
    const inSite = ['env', '-C', site.root, 'timeout', '30'];
    const rival = server.run([...inSite, 'python3', '-c', reopen], { user: 'www-data' });
    await printed(rival, /ready/);
    await site.ok(FIX);
    expect((await rival).exitCode).toBe(0);
    expect(await stat(site, 'planted')).toBe(`${site.owner} www-data 640`);
  }
});

test("other users' files are skipped and reported, until root adopts them", async () => {
  const site = await newSite();
  await site.asRoot(
    'mkdir old; touch old/a theirs orphan; chown www-data old/a; chown dev theirs; chown 4242 orphan; ln -s /etc/hostname link',
  );
  const result = await site.ok(FIX);
  expect(found(result, 'foreign-owner')).toEqual(['link', 'old', 'orphan', 'theirs']);
  expect(result.warnings).toEqual([expect.stringContaining('--adopt')]);
  expect(await site.asRoot('stat -c %U old old/a theirs')).toBe('root\nwww-data\ndev');
  expect((await site.run(CHECK)).exit).toBe(1);
  await server.sh(`siterun fix ${site.name} --adopt root --adopt 4242`);
  expect(await site.asRoot('stat -c %U old old/a orphan link theirs /etc/hostname')).toBe(
    `${site.owner}\n`.repeat(4) + 'dev\nroot',
  );
});

test("a root that is not the owner's fails the step, and --adopt mends it", async () => {
  const site = await newSite({ acl: true });
  await site.asRoot('chown root .; chmod 700 .');
  expect((await site.run(FIX)).error.code).toBe('PERMISSIONS_INCOMPLETE');
  await server.sh(`siterun fix ${site.name} --adopt root`);
  await site.ok(CHECK);
});

test('links and hard links lead root nowhere', async () => {
  const site = await newSite();
  await server.sh(
    'install -d -o www-data /srv/outside; install -m 666 -o www-data /dev/null /srv/outside/upload',
  );
  await site.asOwner('ln -s /srv/outside folder; ln -s /srv/outside/upload file');
  await site.asRoot('install -m 666 -o www-data /dev/null ../beside');
  await site.asOwner('ln ../beside hard');
  const outside = () =>
    site.asRoot("stat -c '%U %G %a %z' /srv/outside /srv/outside/upload ../beside");
  const before = await outside();
  expect(found(await site.ok(FIX), 'hard-link')).toEqual(['hard']);
  expect(await outside()).toBe(before);
});

test("a root behind a link is followed only if the link is in root's hands", async () => {
  const site = await newSite({}, { root: '/srv/linked/site' });
  await server.sh(
    `mv /srv/linked /srv/real; ln -s real /srv/linked; install -o www-data /dev/null ${site.root}/a`,
  );
  await server.sh(`ln -s /srv/real/site /home/dev/www; chown -h dev /home/dev/www`);
  await site.setPolicy({ root: '/home/dev/www' });
  expect((await site.run(FIX)).error.code).toBe('SITE_ROOT_UNUSABLE');
  expect(await site.asRoot('stat -c %U a')).toBe('www-data');
  await site.setPolicy({});
  await site.ok(FIX);
  expect(await site.asRoot('stat -c %U a')).toBe(site.owner);
});

test.each([
  ['named in the policy', '/srv/parent1/site', '/srv/parent1/site'],
  ["behind root's link", '/srv/parent2/site', '/srv/alias'],
])(
  "a step that swaps a root %s for a link learns nothing of the link's target",
  async (_, real, root) => {
    const swap = (target) => `mv ${real} ${real}.real; ln -s ${target} ${real}`;
    const commands = scripts({ there: swap('/root/there'), missing: swap('/root/missing') });
    const site = await newSite({}, { root: real, ...commands });
    await server.sh(
      `mkdir -p /root/there; chown ${site.owner} $(dirname ${real}); ln -sfn ${real} /srv/alias`,
    );
    await site.setPolicy({ root });
    const warnings = [];
    for (const name of ['there', 'missing']) {
      warnings.push((await site.run(command(name))).warnings);
      await server.sh(`rm ${real}; mv ${real}.real ${real}`);
    }
    expect(warnings[0]).toEqual([expect.stringContaining(`Cannot open ${root}`)]);
    expect(warnings[1]).toEqual(warnings[0]);
  },
);

test("a loop of root's own links is an error", async () => {
  const site = await newSite();
  await server.sh('ln -s loop/inner /srv/loop');
  await site.setPolicy({ root: '/srv/loop' });
  expect((await site.run(CHECK)).error).toMatchObject({
    code: 'SITE_ROOT_UNUSABLE',
    message: expect.stringContaining('loop of links'),
  });
});

test('a mount is entered only if the policy names it, even a bind mount of the same disk', async () => {
  const site = await newSite();
  await site.asRoot(`for name in up other; do
    install -d -o www-data $name ../$name-real; install -o www-data /dev/null ../$name-real/a; mount --bind ../$name-real $name
    done; install -o www-data /dev/null ../one-file; touch file; mount --bind ../one-file file`);
  expect(found(await site.ok(FIX), 'mount')).toEqual(['file', 'other']);
  expect(await site.asRoot('stat -c %U up/a other other/a file')).toBe(
    `${site.owner}\nwww-data\nwww-data\nwww-data`,
  );
});

test('odd names, special files, a deep tree and an immutable file are handled or named, and the rest is done', async () => {
  const site = await newSite();
  await site.asOwner(`touch $'caf\\xe9' $'line\\nbreak\\e[2J' ./-rf 'naïve *' stuck zz; mkdir $'\\xff'; touch $'\\xff/in'; mkfifo fifo
    python3 -c "
import os, socket
socket.socket(socket.AF_UNIX).bind('socket')
for _ in range(600): os.mkdir('deep-folder'); os.chdir('deep-folder')"`);
  await site.asRoot(setFlags('stuck', IMMUTABLE));
  const result = await site.run(FIX);
  await site.asRoot(setFlags('stuck', 0));
  expect(result.error.code).toBe('PERMISSIONS_INCOMPLETE');
  expect(found(result, 'error')).toEqual(['stuck']);
  expect(found(result, 'special-file')).toEqual(['fifo', 'socket']);
  expect(found(result, 'too-deep')).toEqual([expect.stringMatching(/^deep-folder\//)]);
  expect(result.shown).not.toContain('\x1b');
  expect(
    await site.asRoot(
      "find . -maxdepth 250 '(' -type f ! -perm 640 -o -type d ! -perm 2750 ')' -print",
    ),
  ).toBe('./stuck');
});

test('names that are not UTF-8 or hold control characters are reported readably', async () => {
  const site = await newSite();
  await site.asOwner("touch $'caf\\xe9' $'a\\nb\\e[2J' naïve");
  expect(found(await site.ok(FIX), 'wrong-mode')).toEqual(['a\\x0ab\\x1b[2J', 'caf\\xe9', 'naïve']);
});

test('files that come and go during the walk are no trouble', async () => {
  const site = await newSite();
  await site.asOwner(`mkdir churn; touch steady
    (cd churn; while [ ! -e ../stop ]; do mkdir -p $(seq 50); touch $(seq -f %g/a 50) $(seq -f f%g 300); rm -rf *; done) >/dev/null 2>&1 &`);
  const result = await site.run(Array(40).fill(FIX));
  await site.asOwner('touch stop');
  expect(result).toMatchObject({ exit: 0, warnings: [] });
  expect(await site.asRoot('stat -c %a steady')).toBe('640');
});

test("a step that writes gets the web group back everywhere, and takes over nobody's files", async () => {
  const unzip =
    'mkdir -p vendor/a; chmod 00755 vendor/a; mkdir vendor/a/src; echo code >vendor/a/src/A.php';
  const site = await newSite({}, scripts({ unzip }));
  await site.asOwner('mkdir vendor up; touch odd; chmod 600 odd');
  await site.asRoot(`install -d -o www-data up/theirs; install -d -o dev up/strange
    for folder in theirs strange; do install -o ${site.owner} /dev/null up/$folder/ours; done`);
  await site.ok(command('unzip'));
  expect(await server.sh(`cat ${site.root}/vendor/a/src/A.php`, { user: 'www-data' })).toBe('code');
  expect(await stat(site, 'odd up/theirs')).toBe(
    `${site.owner} www-data 600\nwww-data www-data 755`,
  );
  expect(await site.asRoot('stat -c %a up/theirs/ours up/strange/ours')).toBe('660\n755');
});

test('a hard link among the uploads does not make code writable', async () => {
  const site = await newSite();
  await site.asOwner('mkdir up; touch index.php; ln index.php up/x; ln index.php twin.php');
  expect(found(await site.ok(FIX), 'hard-link')).toEqual(['up/x']);
  expect(await site.asRoot('stat -c %a index.php')).toBe('640');
});

test('no name that the web user chooses fails the step, or gets its link adopted', async () => {
  const site = await newSite();
  await site.asOwner('mkdir up');
  await site.ok(FIX);
  await server.sh(
    `cd ${site.root}/up; touch 'a (deleted)'; mkdir .htaccess; ln -s ../.. .htaccess/link; install /dev/null .htaccess/tool
     python3 -c "
import os
for _ in range(18): os.mkdir('x' * 250); os.chdir('x' * 250)
os.mknod('file')"`,
    { user: 'www-data' },
  );
  expect(found(await site.ok(FIX), 'too-deep')).toHaveLength(1);
  expect(await stat(site, 'up/a* up/.htaccess/*')).toBe(
    `${site.owner} www-data 660\nwww-data www-data 777\n${site.owner} www-data 660`,
  );
});

test('a folder too large to read at once is done whole', async () => {
  const site = await newSite();
  await site.asOwner(`seq 60000 | xargs touch; touch $'caf\\xe9'`);
  expect(Number(await site.asRoot('stat -c %s .'))).toBeGreaterThan(2 ** 20);
  expect((await site.ok([FIX, CHECK])).steps[0].details.wrong).toBe(60_001);
});

test('a long walk shows its progress, and can be cancelled', async () => {
  const site = await newSite();
  await site.asOwner('seq 60000 | xargs touch');
  // Below a shell, because sudo and nsenter would suspend themselves along with the helper.
  const running = server.run(['sh', '-c', `${HELPER} run ${site.name}; exit`], { stdin: 'pipe' });
  running.stdin.write(`${site.sign({ steps: Array(100).fill(FIX) })}\n`);
  let shown = false;
  running.stdout.on('data', (chunk) => (shown ||= /\d+ entries checked/.test(chunk)));
  await printed(running, /step-start/);
  // Suspending the helper makes a walk a long one.
  const suspend = `pid=$(pgrep -f '^\\S*node .*helper.cjs'); kill -STOP $pid; sleep 2.5; kill -CONT $pid; sleep 0.2`;
  while (!shown) await server.sh(suspend);
  running.stdin.write('cancel\n');
  expect(outcomeOf(await running).status).toBe('cancelled');
});
