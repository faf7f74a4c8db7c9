// Which uploads a deploy looks at.
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { CHECK, FIX, scripts } from '../../support/server.ts';
import { useServer } from '../../support/use-server.ts';
import { DEPLOY } from './web.ts';

const server = await useServer();
const repository = await server.addRepository('uploads');
await repository.commit('touch index.php');

/** As Drupal's chmod does, it costs the new folder its setgid bit. */
const WRITE = `cd files/old; mkdir deep/made; chmod 00700 deep/made; touch deep/made/file
  echo >closed; chmod 600 closed`;

/** One of its uploads is wrong. */
async function siteWithUploads(layout, acl) {
  const policy = {
    layout,
    git: { url: repository.url },
    permissions: { writable: ['files'], acl },
  };
  const site = await server.addSite({ ...policy, ...scripts({ write: WRITE }) });
  const files = `${site.root}/${layout === 'releases' ? 'shared/' : ''}files`;
  await site.asOwner(`mkdir -p ${files}/{old/deep,other/deep}; touch ${files}/other/deep/photo`);
  await site.ok([DEPLOY, FIX]);
  await site.asRoot(`chmod 666 ${files}/other/deep/photo`);
  const inFiles = (script, user) => server.sh(`cd ${files}; ${script}`, { user });
  const modes = (paths) => inFiles(`stat -c '%U %G %a' ${paths}`);
  return { ...site, inFiles, modes };
}

const CASES = ['releases', 'in-place'].flatMap((layout) =>
  [true, false].map((acl) => [layout, acl]),
);
const sites = [];
for (const [layout, acl] of CASES) sites.push([layout, acl, await siteWithUploads(layout, acl)]);
// The margin for coarse clocks.
await sleep(2100);

test.each(sites)(
  '%s, acl %s: what it touched is mended, and the rest is left to fix',
  async (_, acl, site) => {
    await site.setPolicy({ deploy: { build: ['write'] } });
    await site.ok(DEPLOY);
    expect(await site.modes('old/deep/made old/deep/made/file old/closed other/deep/photo')).toBe(
      ['2770', '660', '660', '666'].map((mode) => `${site.owner} www-data ${mode}`).join('\n'),
    );

    expect((await site.run(CHECK)).steps[0].details.findings).toMatchObject([
      { problem: 'world-writable', count: 1 },
    ]);
    await site.ok([FIX, CHECK]);
    await site.setPolicy({});
  },
);

test('what the web user made is handed over only if the owner could not use it', async () => {
  const [[, , withAcls], [, , without]] = sites;
  const upload = `umask 002; mkdir other/open; mkdir -m 755 other/closed; touch other/open/photo
    echo >other/deep/public; chmod 644 other/deep/public`;
  for (const site of [withAcls, without]) await site.inFiles(upload, 'www-data');
  await sleep(2100);
  const ownersAfterDeploy = async (site) => {
    await site.ok(DEPLOY);
    return site.inFiles('stat -c %U other/open/photo other/closed other/deep/public');
  };
  expect(await ownersAfterDeploy(withAcls)).toBe(`www-data\n${withAcls.owner}\n${withAcls.owner}`);
  expect(await ownersAfterDeploy(without)).toBe(Array(3).fill(without.owner).join('\n'));
});

test('once ACLs are turned on, a deploy gives them to every folder', async () => {
  const [, , site] = sites[3];
  await site.setPolicy({ permissions: { writable: ['files'], acl: true } });
  await site.ok([DEPLOY, CHECK]);
  expect(await site.inFiles('getfacl other/deep')).toContain('default:group:www-data:rwx');
});
