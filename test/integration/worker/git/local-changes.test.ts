import { expect, test } from 'vitest';
import { useServer } from '../../../support/use-server.ts';
import { deploy, gitSites } from './sites.ts';

const server = await useServer();
const newSite = gitSites(server);
const COMMIT = 'git -c user.name=a -c user.email=a@b commit -q';
const ODD = `$'caf\\xe9 "q"\\n.php'`;

async function deployed() {
  const made = await newSite();
  await made.repository.commit(
    `echo base >.htaccess; echo base >index.php; echo base >${ODD}; echo 'local*' >.gitignore`,
  );
  await made.site.ok(deploy('main'));
  return made;
}

test.each([
  [
    'an edited .htaccess that the commit changes',
    'echo precious >.htaccess',
    'echo new >.htaccess',
    '.htaccess',
  ],
  [
    'an edited file that the commit leaves alone',
    'echo precious >.htaccess',
    'touch other',
    '.htaccess',
  ],
  [
    'an edited file that the commit deletes',
    'echo precious >.htaccess',
    'rm .htaccess',
    '.htaccess',
  ],
  [
    'an ignored file that the commit adds',
    'echo precious >local.php',
    'echo new >local.php',
    'local.php',
  ],
  [
    'a folder where the commit has a file',
    'mkdir -p up/a; echo precious >up/a/cat.jpg',
    'echo new >up',
    'up/a/cat.jpg',
  ],
  ['a file where the commit has a folder', 'echo precious >up', 'mkdir up; touch up/a', 'up'],
  [
    'a folder in place of a tracked file',
    'rm index.php; mkdir index.php; echo precious >index.php/a',
    'touch other',
    'index.php/a',
  ],
  [
    'a new file that is only staged',
    'echo precious >new; git add new; rm new',
    'touch other',
    'new',
  ],
  [
    'an edit behind assume-unchanged',
    'git update-index --assume-unchanged index.php; echo precious >index.php',
    'touch other',
    'index.php',
  ],
  [
    'an edit behind skip-worktree',
    'git update-index --skip-worktree index.php; echo precious >index.php',
    'echo new >index.php',
    'index.php',
  ],
  [
    'a commit made on the server',
    `echo precious >index.php; ${COMMIT} -am hotfix`,
    'touch other',
    'commit ',
  ],
  [
    'a name that is not UTF-8',
    `echo precious >${ODD}`,
    `echo new >${ODD}`,
    'caf\\xe9 "q"\\x0a.php',
  ],
])('%s fails the step by name, or is saved', async (_, onServer, inCommit, name) => {
  const { site, repository, setGit } = await deployed();
  await site.asOwner(onServer);
  const commit = await repository.commit(inCommit);
  const contents = () =>
    site.asOwner('grep -ra --exclude-dir=.git "" . | sort; git rev-parse HEAD');
  const before = await contents();
  const { error } = await site.run(deploy('main'));
  expect(error).toMatchObject({
    code: 'GIT_LOCAL_CHANGES',
    message: expect.stringContaining(name),
  });
  expect(await contents()).toBe(before);

  await setGit({ localChanges: 'save' });
  const { steps, warnings } = await site.ok(deploy('main'));
  const { savedTo } = steps[0].details;
  expect(warnings.join()).toContain(savedTo);
  expect(await site.asOwner(`grep -rh precious ${savedTo}`)).toContain('precious');
  expect(
    await site.asOwner(
      'git rev-parse HEAD; git status --porcelain; grep -r --exclude-dir=.git precious . || true',
    ),
  ).toBe(commit);
});

test('a first checkout does not overwrite settings that differ from the commit', async () => {
  const { site, repository } = await newSite();
  await site.asOwner('echo precious >settings.php; echo same >index.php');
  await repository.commit('echo default >settings.php; echo same >index.php');
  const { message } = (await site.run(deploy('main'))).error;
  expect(message).toContain(': settings.php.');
  expect(await site.asOwner('cat settings.php')).toBe('precious');
});

test('a link to the uploads is not replaced by the folder in the commit', async () => {
  const { site, repository } = await deployed();
  await site.asOwner('ln -s /srv/uploads files');
  await repository.commit('mkdir files; touch files/.htaccess');
  expect((await site.run(deploy('main'))).error.message).toContain(': files.');
});

test('a file deleted on the server is a local change', async () => {
  const { site } = await deployed();
  await site.asOwner('rm index.php');
  expect((await site.ok({ type: 'status' })).steps[0].details.localChanges).toBe(1);
  expect((await site.run(deploy('main'))).error.message).toContain(': index.php.');
});

test('untracked files, an edit that has since been pushed, and a skip-worktree file do not stop a deploy', async () => {
  const { site, repository } = await deployed();
  await site.asOwner(
    'echo mine >notes; echo fix >index.php; git update-index --skip-worktree .htaccess; echo mine >.htaccess',
  );
  await repository.commit('echo fix >index.php; touch other');
  expect((await site.ok(deploy('main'))).warnings).toEqual([]);
  expect(await site.asOwner('cat notes index.php .htaccess other')).toBe('mine\nfix\nmine');
});

test('a checkout that was killed halfway needs no manual step, and loses nothing', async () => {
  const { site, repository } = await deployed();
  await repository.commit(
    'echo half >.htaccess; mkdir -p add/ed; echo half >add/ed/a; echo half >index.php; echo half >zz',
  );
  await site.asOwner(
    `git config filter.die.smudge 'kill -KILL $PPID'; mkdir -p .git/info; echo 'index.php filter=die' >.git/info/attributes`,
  );
  expect((await site.run(deploy('main'))).exit).toBe(1);
  expect(
    await site.asOwner(
      'rm .git/info/attributes; ls .git/index.lock; cat add/ed/a; printf ha >.htaccess',
    ),
  ).toBe('.git/index.lock\nhalf');

  const commit = await repository.commit('rm -r add; echo whole >index.php');
  const { steps } = await site.ok(deploy('main'));
  expect(
    await site.asOwner('git rev-parse HEAD; git status --porcelain; test ! -e add; cat index.php'),
  ).toBe(`${commit}\nwhole`);
  expect(await site.asOwner(`cat ${steps[0].details.savedTo}/files/.htaccess`)).toBe('ha');
});

test("a lock that siterun did not leave is someone's running git, and is respected", async () => {
  const { site, repository } = await deployed();
  await repository.commit('touch other');
  await site.asOwner('touch .git/index.lock');
  for (const attempt of [1, 2]) {
    expect((await site.run(deploy('main'))).error?.message, `attempt ${attempt}`).toContain(
      'index.lock',
    );
  }
});
