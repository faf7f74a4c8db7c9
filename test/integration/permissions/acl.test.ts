import { expect, test } from 'vitest';
import { CHECK, FIX } from '../../support/server.ts';
import { useServer } from '../../support/use-server.ts';

const server = await useServer();
const FILES = 'sites/default/files';

async function drupalSite(permissions, prepare = ':') {
  const site = await server.addSite({ profile: 'drupal', permissions });
  await site.asRoot(prepare);
  await site.asOwner(`mkdir -p ${FILES}; touch index.php`);
  const asWeb = (script) => server.sh(`cd ${site.root}/${FILES}; ${script}`, { user: 'www-data' });
  return { site, asWeb };
}

test.each([true, undefined])(
  'with acl: %s, owner and web user can each use what the other creates',
  async (acl) => {
    const { site, asWeb } = await drupalSite({ acl });
    await site.ok([FIX, CHECK]);
    // As Drupal does it. Its chmod also takes the setgid bit away.
    const create = (name) =>
      `umask 077; mkdir ${name}; chmod 00775 ${name}; mkdir ${name}/in; echo >${name}/in/file`;
    await asWeb(create('css'));
    await site.ok(CHECK);
    await site.asOwner(`cd ${FILES}; echo >>css/in/file; rm -r css; ${create('twig')}`);
    expect(await asWeb('echo >>twig/in/file; rm -r twig; ls')).toBe('');
    expect(await site.asRoot(`stat -c %a ${FILES}`)).toBe('2770');
  },
);

test('with acl: false, none is set, and what the web user made is drift', async () => {
  const { site, asWeb } = await drupalSite({ acl: false });
  await site.ok(FIX);
  await asWeb('touch a.jpg');
  expect(await site.asRoot('getfacl -Rs .')).toBe('');
  expect((await site.run(CHECK)).steps[0].details.findings).toMatchObject([
    { problem: 'wrong-owner' },
  ]);
});

test('check reports each folder that lacks its ACL, and fix reaches more than one batch of them', async () => {
  const { site } = await drupalSite({ acl: false });
  await site.asOwner(`cd ${FILES}; mkdir $(seq 700) $'odd\\n\\nname\\xff'`);
  await site.ok(FIX);
  await site.setPolicy({ permissions: { acl: true } });
  const before = await site.snapshot();
  expect(await site.run(CHECK)).toMatchObject({
    exit: 1,
    steps: [{ details: { findings: [{ problem: 'missing-acl', count: 702 }] } }],
  });
  await site.ok(FIX, { dryRun: true });
  expect(await site.snapshot()).toBe(before);
  await site.ok([FIX, CHECK]);
  expect(
    await site.asRoot(
      `getfacl -R ${FILES} | grep -c '^default:user:${site.owner}:rwx'; getfacl -s . sites`,
    ),
  ).toBe('702');
});

test('a file system without ACLs is an error if the policy asks for them, and otherwise a warning', async () => {
  const { site } = await drupalSite(
    { acl: true },
    'mount -t ramfs ramfs $PWD; chown --reference=. $PWD',
  );
  expect((await site.run(FIX)).error).toMatchObject({
    code: 'ACL_UNAVAILABLE',
    message: expect.stringContaining('has no POSIX ACLs'),
  });
  await site.setPolicy({ permissions: {} });
  expect((await site.ok(FIX)).warnings).toEqual([expect.stringContaining('has no POSIX ACLs')]);
});
