// A fix has the worker scout ahead, and a large walk has two threads. Neither may change its outcome.
import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { CHECK, FIX } from '../../support/server.ts';
import { useServer } from '../../support/use-server.ts';

const server = await useServer();
const site = await server.addSite({
  ...{ profile: 'drupal', docroot: 'web' },
  permissions: {
    acl: false,
    skip: ['vendor/part0/group1'],
    private: ['web/core/part0/group2'],
    rules: [{ path: 'vendor/part0/group3', group: 'dev', files: '660' }],
  },
});
await site.asOwner(`python3 /opt/siterun/test/bench/drupal-tree.py 40000; git init -q .
  mkdir -p vendor/part0/group0/item0/.git $'vendor/\\xff/inner'; touch vendor/part0/group0/item0/.git/HEAD $'vendor/\\xff/inner/file'
  touch web/sites/default/files/part0/group0/item0/.htaccess; ln -s none web/core/part0/group0/item0/link`);
const count = async (tests = '') =>
  Number(
    await site.asRoot(`find . -path ./vendor/part0/group1 -prune -o ${tests} -printf x | wc -c`),
  );
const detailsOf = ({ steps }) => steps[0].details;

test('with two threads, each entry is counted and repaired exactly once', async () => {
  await site.asRoot('find . -name .git -prune -o ! -type l -exec chmod o+w {} +');
  // The skipped folder is an entry itself.
  const [entries, open] = [(await count()) + 1, await count('! -type l -perm -2')];
  const { findings, ...found } = detailsOf(await site.run(CHECK));
  expect(found.entries).toBe(entries);
  expect(found.wrong).toBeGreaterThanOrEqual(open);
  expect(Math.max(...findings.map(({ examples }) => examples.length))).toBe(100);
  expect(detailsOf(await site.ok(FIX))).toMatchObject({ entries, wrong: found.wrong });
  expect(await count('! -type l -perm -2')).toBe(0);
  expect(detailsOf(await site.ok(FIX))).toMatchObject({ entries, wrong: 0 });
});

test("the scout lets no drift pass that root's own walk finds", async () => {
  const kinds = [
    '*.php',
    '*.jpg',
    'item*',
    '.htaccess',
    '.git',
    'HEAD',
    'link',
    'file',
    'settings.php',
    'group2',
    'group3',
  ];
  const changes = [
    'chmod 640',
    'chmod 660',
    'chmod 740',
    'chmod 2750',
    'chmod 2770',
    'chmod u+s',
    'chmod 0',
    'chown -h www-data',
    'chgrp -h dev',
    'chgrp -h www-data',
  ];
  const drift = fc.tuple(fc.constantFrom(...kinds), fc.nat(), fc.constantFrom(...changes));
  for (const drifts of await fc.sample(fc.array(drift, { minLength: 12, maxLength: 12 }), {
    seed: 20270105,
    numRuns: 5,
  })) {
    for (const [name, nth, change] of drifts) {
      await site.asRoot(
        `find . -name '${name}' | LC_ALL=C sort >/tmp/all; ${change} "$(sed -n $((${nth} % $(wc -l </tmp/all) + 1))p /tmp/all)" || :`,
      );
    }
    // With adopt, even of nobody new, root walks the whole site.
    const whole = JSON.parse(
      await server.sh(`siterun fix ${site.name} --dry-run --json --adopt www-data`),
    );
    const { wrong, entries } = detailsOf(whole);
    expect(wrong).toBeGreaterThan(0);
    expect(detailsOf(await site.ok(FIX))).toMatchObject({ wrong, entries });
  }
});
