// What a deploy says it will bring, and what the operator's commands then say of the site.
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { useServer } from '../../support/use-server.ts';
import { DEPLOY, detailsOf } from './web.ts';

const server = await useServer();

async function addSite(name, script, fields) {
  const repository = await server.addRepository(name);
  await repository.commit(script);
  const site = await server.addSite(
    { layout: 'releases', git: { url: repository.url }, ...fields },
    name,
  );
  return { ...site, repository };
}

test.each(['releases', 'in-place'])(
  '%s: a dry run and a deploy list the commits, files and migrations',
  async (layout) => {
    const site = await addSite(layout, 'mkdir migrations; touch index.php migrations/1_old.sql', {
      layout,
    });
    const first = (await site.ok(DEPLOY)).revision;
    await site.repository.sh(
      `touch migrations/2_tags.sql; git add .; git commit -qm $'Add \\e[31mtags é'`,
    );
    const newest = await site.repository.commit('echo 1 >index.php; echo 1 >migrations/1_old.sql');

    for (const dryRun of [true, false]) {
      const result = await site.ok(DEPLOY, { dryRun });
      expect(detailsOf(result).preview).toEqual({
        commits: [
          { id: newest, author: 'Dev', subject: 'change' },
          { id: expect.any(String), author: 'Dev', subject: 'Add tags é' },
        ],
        commitCount: 2,
        removedCommits: 0,
        changedFiles: 3,
        migrations: ['migrations/2_tags.sql'],
        migrationCount: 1,
      });
      expect(result.shown).toMatch(
        /2 commits since the live one\n.*change \(Dev\)\n.*\n.*3 files changed\n.*1 new migration\n.*2_tags.sql/,
      );
    }
    const back = await site.ok({ ...DEPLOY, commit: first }, { dryRun: true });
    expect(back.shown).toContain('it lacks 2 commits that the live code has');
  },
);

test('a preview leaves out what is not deployed, and cuts no character in half', async () => {
  const site = await addSite(
    'shaped',
    'touch index.php; echo "/demo export-ignore" >.gitattributes',
  );
  await server.sh('siterun site set shaped git.exportIgnore=true');
  await site.ok(DEPLOY);
  await site.repository.sh(
    `mkdir -p demo/migrations; touch new.php demo/migrations/1.sql; git add .; git commit -qm x${'😀'.repeat(200)}`,
  );
  await site.repository.commit('echo 1 >new.php');
  const { preview } = detailsOf(await site.ok(DEPLOY, { dryRun: true }));
  expect(preview).toMatchObject({ changedFiles: 1, migrationCount: 0 });
  expect(preview.commits[1].subject).toMatch(/^x(😀){1,199}$/u);
});

test("an artifact's preview has its files and Drupal's new updates, and a key can be denied artifacts", async () => {
  const tree = `mkdir -p sites core/lib; touch index.php sites/sites.php; echo 'function a_update_1() {}' >a.install
    echo "const VERSION = '11.3.2';" >core/lib/Drupal.php`;
  const site = await addSite('drupal', tree, { profile: 'drupal' });
  await site.ok({ ...DEPLOY, database: false });
  await server.sh(
    `mkdir ~/build; cd ~/build; ${tree}; echo 'function a_update_2() {}' >>a.install; touch new.php`,
    { user: 'jenkins' },
  );
  const send = () =>
    site.run({ type: 'deploy' }, { dryRun: true, flags: ['--artifact', '/home/jenkins/build'] });
  expect(detailsOf(await send()).preview).toEqual({
    changedFiles: 2,
    migrations: ['a_update_2'],
    migrationCount: 1,
  });

  await server.sh('siterun site set drupal keys.pipeline.artifacts=false');
  expect(await send()).toMatchObject({ exit: 77, error: { code: 'STEP_NOT_ALLOWED' } });
  await site.ok(DEPLOY, { dryRun: true });
  expect(await server.sh('siterun site list')).toMatch(
    /BRANCH +DATE +VERSION\n[^]*drupal .* main +20\d\d-\S+Z +11\.3\.2$/m,
  );
});

test("the host's defaults reach a job at once, site show names them, and site add leaves them be", async () => {
  const site = await addSite('plain', 'touch index.php', { deploy: { keep: 3 } });
  await site.ok(DEPLOY);
  await server.write(
    '/etc/siterun/siterun.yaml',
    `defaults:
    layout: releases
    git: { branches: [main, live] }
    commands: { hello: [echo, hello from the host] }
    deploy: { keep: 1, build: [hello] }`,
  );
  expect((await site.ok(DEPLOY)).shown).toContain('| hello from the host');
  expect(await server.sh('siterun site show plain')).toMatch(/build: \[hello\] # host/);
  expect(JSON.parse(await server.sh('siterun site show plain --json')).sources).toMatchObject({
    'deploy.keep': 'policy',
    'deploy.build': 'host',
    'deploy.keepBackups': 'built-in',
  });
  await server.sh('siterun site set plain git.branches+=next');
  expect(parse(await server.read(site.policyFile)).git.branches).toEqual(['main', 'live', 'next']);
  await expect(
    server.sh('siterun site set plain --unset git.branches deploy.build-=hello'),
  ).resolves.toContain('changed');
  expect(parse(await server.read(site.policyFile)).deploy.build).toEqual([]);

  const printed =
    await server.sh(`cd /tmp; siterun keygen fresh.key; ssh-keygen -q -t ed25519 -N '' -C agent -f login
    siterun site add fresh --create --root /var/www/fresh --git-url ${site.repository.url} \\
      --caller jenkins --public-key fresh.key.pub --ssh-key login.pub`);
  expect(printed).toMatch(/^ {2}restrict,command="\S+ssh-entry fresh" ssh-ed25519 \S+ agent$/m);
  expect(printed).toMatch(/releases.*from the host's defaults/);
  const { policy } = JSON.parse(await server.sh('siterun site show fresh --json'));
  expect(policy).toMatchObject({ layout: 'releases', git: { branches: ['main', 'live'] } });

  await server.write('/etc/siterun/siterun.yaml', 'defaults: { deploy: { onFailure: [tell] } }');
  await expect(server.sh('siterun apply plain')).rejects.toThrow(
    '/etc/siterun/siterun.yaml, for plain: "defaults.deploy.onFailure',
  );
  expect((await site.run(DEPLOY)).error.message).toContain('"defaults.deploy.onFailure');
});
