import { expect, test } from 'vitest';
import { CHECK, FIX } from '../../../support/server.ts';
import { useServer } from '../../../support/use-server.ts';
import { deploy, gitSites } from './sites.ts';

const server = await useServer();
const newSite = gitSites(server);

test('a first checkout goes into a folder that already holds uploads and settings', async () => {
  const { site, repository } = await newSite();
  await site.asOwner(
    'mkdir -p web/sites/default/files; cd web/sites/default; echo db >settings.php; echo cat >files/cat.jpg',
  );
  const commit = await repository.commit(
    'mkdir -p web/sites/default; echo one >web/index.php; touch web/sites/default/default.php',
  );
  expect(await site.ok([deploy('main'), FIX])).toMatchObject({
    revision: commit,
    steps: [{ changed: true }, {}],
  });
  expect(
    await site.asOwner(
      'cd web; cat index.php sites/default/settings.php sites/default/files/cat.jpg',
    ),
  ).toBe('one\ndb\ncat');
  expect(await site.asRoot("find . -printf '%u\\n' | sort -u; stat -c %a .git")).toBe(
    `${site.owner}\n700`,
  );
  expect((await site.ok([deploy('main'), CHECK])).steps[0].changed).toBe(false);
  expect(await site.ok({ type: 'status' })).toMatchObject({
    revision: commit,
    steps: [{ details: { ref: 'main', localChanges: 0 } }],
  });
});

test('an existing clone is taken over, and its own branch stays where it was', async () => {
  const { site, repository } = await newSite();
  const old = await repository.commit('echo one >a; touch gone');
  await server.sh(`cp -r ${repository.work}/. ${site.root}; chown -R ${site.owner} ${site.root}`);
  const commit = await repository.commit('echo two >a; rm gone');
  await site.ok(deploy('origin/main'));
  expect(await site.asOwner('ls; cat a; git rev-parse HEAD main')).toBe(
    `a\ntwo\n${commit}\n${old}`,
  );
});

test('a branch, a tag, a commit and a pinned commit each deploy exactly that', async () => {
  const { site, repository } = await newSite({ branches: ['main', 'release/*'], tags: ['v*'] });
  const first = await repository.commit('echo 1 >a');
  await repository.sh('git tag -am one v1.10; git push -q origin v1.10');
  const second = await repository.commit('echo 2 >a');
  const third = await repository.commit('git checkout -qb release/x; echo 3 >a');
  for (const [step, commit, content] of [
    [deploy('release/x'), third, '3'],
    [deploy('v1.10'), first, '1'],
    [deploy(second.slice(0, 8)), second, '2'],
    [deploy(third), third, '3'],
    [{ ...deploy('main'), commit: first }, first, '1'],
  ]) {
    expect((await site.ok(step)).revision).toBe(commit);
    expect(await site.asOwner('cat a')).toBe(content);
  }
});

test('a commit must be reachable from an allowed branch or tag, as the remote has them now', async () => {
  const { site, repository } = await newSite({ branches: ['main', 'old'] });
  await repository.commit('echo 1 >a');
  const withdrawn = await repository.commit('git checkout -qb old; echo 2 >a');
  const unreviewed = await repository.commit('git checkout -qb feature main; echo 3 >a');
  await repository.sh('git tag v9; git push -q origin v9');
  await site.ok(deploy('main'));
  await repository.sh('git push -q origin :old');
  await site.asOwner(`git branch main ${unreviewed}`);
  for (const step of [
    deploy(unreviewed),
    deploy(withdrawn),
    { ...deploy('main'), commit: unreviewed },
  ]) {
    expect(await site.run(step)).toMatchObject({
      exit: 1,
      error: { code: 'GIT_COMMIT_UNREACHABLE' },
    });
  }
  expect((await site.run(deploy('old'))).error.code).toBe('GIT_REF_UNKNOWN');
  expect(await site.asOwner('cat a')).toBe('1');
});

test('a name that is both a branch and a tag is not guessed at', async () => {
  const { site, repository } = await newSite({ tags: ['*'] });
  const tagged = await repository.commit('echo 1 >a');
  await repository.commit('echo 2 >a');
  await repository.sh(`git push -q origin ${tagged}:refs/tags/main`);
  expect((await site.run(deploy('main'))).error.message).toContain(
    'refs/heads/main or refs/tags/main',
  );
  expect((await site.ok(deploy('refs/tags/main'))).revision).toBe(tagged);
});

test('after a force-push the tree is exactly the new commit', async () => {
  const { site, repository } = await newSite();
  await repository.commit('echo base >a');
  await repository.commit('echo first >a; touch only-first');
  await site.ok(deploy('main'));
  const rewritten = await repository.commit('git reset -q --hard HEAD~; echo second >a');
  await site.ok(deploy('main'));
  expect(await site.asOwner('ls; cat a; git rev-parse HEAD; git status --porcelain')).toBe(
    `a\nsecond\n${rewritten}`,
  );
});

test("another account's checkout is named with both users, and the printed command mends it", async () => {
  const { site, repository } = await newSite();
  await repository.commit('echo 1 >a');
  await site.asRoot(`cp -r ${repository.work}/. .`);
  const { error } = await site.run(deploy('main'));
  expect(error.code).toBe('WRONG_OWNER');
  expect(error.message).toContain(
    `${site.root}/.git belongs to root, but the site's owner is ${site.owner}`,
  );
  await server.sh(error.message.split('Run: sudo ')[1]);
  await site.ok(deploy('main'));
});

test('a folder that the owner cannot write stops the deploy before the first file', async () => {
  const { site, repository } = await newSite();
  await repository.commit('mkdir z; echo 1 >a; echo 1 >z/b');
  await site.ok(deploy('main'));
  await site.asRoot('chown www-data z; chmod 755 z');
  await repository.commit('echo 2 >a; echo 2 >z/b');
  expect((await site.run(deploy('main'))).error.message).toContain(
    `${site.root}/z belongs to www-data`,
  );
  expect(await site.asRoot('cat a')).toBe('1');
});

test('git status is clean after permissions, with core.fileMode on', async () => {
  const { site, repository } = await newSite();
  await repository.commit(
    'touch plain tool; chmod +x tool; ln -s plain link; mkdir -p web/sites/default; touch web/sites/default/settings.php',
  );
  await site.ok([deploy('main'), FIX]);
  expect(
    await site.asOwner('git config core.fileMode; git status --porcelain; stat -c %a tool plain'),
  ).toBe('true\n750\n640');
});

test('modes that a script mangled are no local change, and are put back', async () => {
  const { site, repository } = await newSite();
  await repository.commit('touch plain tool; chmod +x tool');
  await site.ok(deploy('main'));
  await site.asOwner('chmod +x plain; chmod -x tool');
  await site.ok(deploy('main'));
  expect(await site.asOwner('git status --porcelain; stat -c %a tool plain')).toBe('750\n640');
});

test('a read-only sites/default is written to, and closed again even after a failure', async () => {
  const { site, repository } = await newSite();
  const folder = 'web/sites/default';
  await repository.commit(
    `mkdir -p ${folder}; cd ${folder}; echo 1 >settings.php; touch old; cd -`,
  );
  await site.ok(deploy('main'));
  await site.asOwner(`chmod 00550 ${folder}`);
  await repository.commit(
    `cd ${folder}; echo 2 >settings.php; rm old; mkdir -p a/b; echo deep >a/b/c; cd -`,
  );
  await site.ok(deploy('main'));
  expect(
    await server.sh(`cd ${site.root}/${folder}; ls; cat settings.php a/b/c`, { user: 'www-data' }),
  ).toBe('a\nsettings.php\n2\ndeep');
  expect(await site.asRoot(`stat -c %a ${folder}`)).toBe('2550');

  // A name too long for the file system fails the checkout halfway.
  await repository.sh(`git update-index --add --cacheinfo 100644,$(git rev-parse :${folder}/a/b/c),${folder}/${'x'.repeat(300)}
    git commit -qm long; git push -q origin HEAD; git reset -q HEAD~`);
  expect((await site.run(deploy('main'))).exit).toBe(1);
  await repository.commit(`echo 3 >${folder}/settings.php`);
  await site.asOwner(
    "git config filter.no.smudge false; git config filter.no.clean cat; git config filter.no.required true; mkdir -p .git/info; echo '*.php filter=no' >.git/info/attributes",
  );
  expect((await site.run(deploy('main'))).error.message).toContain('smudge filter no failed');
  expect(await site.asRoot(`stat -c %a ${folder}`)).toBe('2550');
  await site.asOwner('rm .git/info/attributes');
  await site.ok(deploy('main'));
  expect(await site.asOwner(`cat ${folder}/settings.php`)).toBe('3');
});

test('a site whose profile is not yet in force stays readable to the web server', async () => {
  const { site, repository } = await newSite();
  await site.asRoot(`chown :${site.owner} .; chmod 00755 .`);
  await repository.commit('mkdir web; echo page >web/index.php');
  await site.ok(deploy('main'));
  expect(await server.sh(`cat ${site.root}/web/index.php`, { user: 'www-data' })).toBe('page');
  expect(await site.asRoot('stat -c %a . .git')).toBe('755\n700');
});

test('a dry run resolves the ref and changes nothing, not even in .git', async () => {
  const { site, repository } = await newSite();
  for (const content of ['first', 'second']) {
    const commit = await repository.commit(`echo ${content} >a`);
    const before = await site.snapshot();
    expect(await site.ok(deploy('main'), { dryRun: true })).toMatchObject({
      revision: commit,
      steps: [{ changed: true }],
    });
    expect(await site.snapshot()).toBe(before);
    await site.ok(deploy('main'));
  }
});

test("the checkout's hooks do not run", async () => {
  const { site, repository } = await newSite();
  await repository.commit('touch a');
  await site.ok(deploy('main'));
  await site.asOwner(
    "mkdir .git/hooks; printf '#!/bin/sh\\ntouch hooked' >.git/hooks/post-checkout; chmod +x .git/hooks/*",
  );
  await repository.commit('touch b');
  await site.ok(deploy('main'));
  expect(await site.asOwner('ls')).toBe('a\nb');
});
