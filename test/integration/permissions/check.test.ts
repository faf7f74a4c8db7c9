import { expect, test } from 'vitest';
import { CHECK, FIX } from '../../support/server.ts';
import { useServer } from '../../support/use-server.ts';

const server = await useServer();
const neighbour = await server.addSite();
const site = await server.addSite({ profile: 'drupal' });
const FILES = 'sites/default/files';
await site.asOwner(
  `mkdir -p .git ${FILES}/php/twig; touch index.php {a,b,c,d,e}.php sites/default/settings.php ${FILES}/{cat.jpg,.htaccess,php/twig/t.php}; ln -s index.php inside`,
);
await site.ok(FIX);

const junitOf = async () =>
  JSON.parse(
    await server.sh(`python3 -c "
import json, xml.etree.ElementTree as tree
print(json.dumps({case.get('name'): case[0].text for case in tree.parse('/tmp/junit.xml').getroot() if len(case)}))"`),
  );

test('a live Drupal site passes: hardened folders, new uploads and compiled templates are no drift', async () => {
  await site.asOwner(`chmod 440 ${FILES}/.htaccess`);
  await site.asRoot('chmod 2550 sites/default');
  await server.sh(
    `cd ${site.root}/${FILES}; mkdir -m 777 php/twig/x; touch php/twig/x/{.htaccess,y.php} new.jpg`,
    { user: 'www-data' },
  );
  await site.ok(CHECK, { flags: ['--junit', '/tmp/junit.xml'] });
  expect(await junitOf()).toEqual({});
  expect((await site.ok(FIX)).steps[0].changed).toBe(true);
});

test('findings come grouped by risk, worst first, and nothing is changed', async () => {
  await site.asRoot(`chmod 600 e.php; chgrp dev d.php; chmod 4750 c.php; chmod 660 b.php; chown www-data a.php
    chmod 644 sites/default/settings.php; chmod 755 .git; chmod 666 ${FILES}/cat.jpg`);
  await site.asOwner(
    `ln -s /etc/passwd out; ln -s ${neighbour.root}/wp-config.php spy; install -m 660 /dev/null '${FILES}/<a&"b>.php.jpg'`,
  );
  const before = await site.snapshot();
  const { stdout, exitCode } = await site.cli([
    'check',
    site.name,
    '--result',
    '/tmp/r.json',
    '--junit',
    '/tmp/junit.xml',
  ]);
  expect(exitCode).toBe(1);
  expect(await site.snapshot()).toBe(before);

  const { error, steps } = JSON.parse(await server.read('/tmp/r.json'));
  expect(error.code).toBe('PERMISSIONS_DRIFT');
  expect(
    steps[0].details.findings.map(({ problem, examples }) => [
      problem,
      ...examples.map(({ path }) => path).sort(),
    ]),
  ).toEqual([
    ['web-writable-code', 'a.php', 'b.php'],
    ['exposed-secret', '.git', 'sites/default/settings.php'],
    ['world-writable', `${FILES}/cat.jpg`],
    ['setuid', 'c.php'],
    ['php-in-uploads', `${FILES}/<a&"b>.php.jpg`],
    ['link-to-other-user', 'spy'],
    ['link-leaves-site', 'out'],
    ['wrong-group', 'd.php'],
    ['wrong-mode', 'e.php'],
  ]);
  expect(stdout).toMatch(
    /code that the web user can write: 2\n[^]*secrets that others can read: 2\n[^]*out {2}-> \/etc\/passwd/,
  );
  const junit = await junitOf();
  expect(Object.keys(junit)).toHaveLength(9);
  expect(junit['PHP among the uploads']).toContain('<a&"b>.php.jpg');
});

test('what fix cannot mend still fails the check, until the policy skips it', async () => {
  await site.ok(FIX);
  expect((await site.run(CHECK)).error.message).toMatch(/php-in-uploads.*permissions.skip/);
  await site.setPolicy({ permissions: { skip: ['out', 'spy', `${FILES}/*.php.jpg`] } });
  await site.ok(CHECK);
});

test('text shows a few examples, and the result a hundred', async () => {
  await site.asOwner('touch $(seq 150)');
  const { shown, steps } = await site.run(CHECK);
  expect(shown).toMatch(/wrong mode: 150\n(.*\n){5} +and 145 more/);
  expect(steps[0].details.findings[0].examples).toHaveLength(100);
});

test('a refused job makes a report that is not green', async () => {
  await site.cli(['check', site.name, '--key', neighbour.keyFile, '--junit', '/tmp/junit.xml']);
  expect((await junitOf())['the job ran']).toContain('SIGNATURE_INVALID');
});
