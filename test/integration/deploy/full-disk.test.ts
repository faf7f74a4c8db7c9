// Each disk is a small tmpfs, which is filled while a deploy waits in one of its commands.
import { expect, test } from 'vitest';
import { useServer } from '../../support/use-server.ts';
import { addFileSite } from './file-site.ts';
import { DEPLOY, detailsOf, ROLLBACK } from './web.ts';

const server = await useServer();

const moveToOwnDisk = (folder) =>
  server.sh(`mv ${folder} ${folder}.old; mkdir ${folder}
    mount -t tmpfs -o size=8m,nr_inodes=600 small ${folder}; cp -a ${folder}.old/. ${folder}; mkdir ${folder}/.filler`);
const FILL = {
  blocks: (folder) => `cat /dev/zero >${folder}/.filler/all || :`,
  inodes: (folder) => `n=0; while : >${folder}/.filler/$((n += 1)); do :; done || :`,
};
const fill = (what, folder) => server.run(['bash', '-c', FILL[what](folder)]);

test.each([
  ['blocks', 'head -c 2000000 /dev/zero >index.php', 'truncate -s -500K .filler/all', 'KiB'],
  ['inodes', 'touch $(seq 200)', 'rm .filler/?? .filler/?', 'inodes'],
])(
  'in place, a commit for which %s are short is refused before any file changes',
  async (what, commit, spare, unit) => {
    const site = await addFileSite(server, { layout: 'in-place' });
    await moveToOwnDisk(site.root);
    await site.repository.commit(commit);
    await site.asOwner('git config fetch.unpackLimit 1');
    await fill(what, site.root);
    await site.asRoot(spare);
    const code = () => site.snapshot('-path ./.git -prune -o -type f');
    const before = await code();
    const result = await site.run(DEPLOY);
    expect(result.error.message).toMatch(new RegExp(`The checkout needs \\d+ ${unit}`));
    expect(detailsOf(result).state).toBe('untouched');
    expect(await code()).toBe(before);
  },
);

test.each([
  ['releases', 'inodes', 'dump'],
  ['releases', 'inodes', 'migrate'],
  ['in-place', 'inodes', 'migrate'],
  ['in-place', 'blocks', 'migrate'],
])(
  "with %s, the site's disk runs out of %s in %s, and the site reopens as it was",
  async (layout, what, one) => {
    const site = await addFileSite(server, { layout });
    await moveToOwnDisk(site.root);
    const { running } = await site.deployUntil(one);
    await fill(what, site.root);
    await site.atHome(`touch fail-migrate; rm hold-${one}`);
    const result = await running;
    expect(detailsOf(result).state, result.shown).toBe('undone');
    expect(await site.editions()).toBe('1 1 open');
  },
);

test.each(['blocks', 'inodes'])(
  'a state disk with no %s before the migration leaves the old release',
  async (what) => {
    const site = await addFileSite(server);
    await moveToOwnDisk(site.work);
    const { running } = await site.deployUntil('on');
    await site.atHome('touch closed');
    await fill(what, site.work);
    await server.sh(`mv ${site.work}/home/hold-on ${site.work}/home/held`);
    const result = await running;
    expect(result.error.message).toContain('is full');
    expect(await site.editions()).toBe('1 1 open');
  },
);

test.each(['blocks', 'inodes'])(
  'a state disk with no %s after the migration leaves the new release',
  async (what) => {
    const site = await addFileSite(server);
    await moveToOwnDisk(site.work);
    const { running } = await site.deployUntil('clear');
    await fill(what, site.work);
    await server.sh(`mv ${site.work}/home/hold-clear ${site.work}/home/held`);
    const result = await running;
    expect(result.exit, result.shown).toBe(0);
    expect(result.warnings).toContainEqual(expect.stringContaining('is full'));
    expect(await site.editions()).toBe('2 2 open');
    await server.sh(`rm -r ${site.work}/.filler`);
    await site.ok(ROLLBACK);
    expect(await site.editions()).toBe('1 2 open');
  },
);
