// These run a stand-in for Drush: test/fixtures/drush.
import { expect, test } from 'vitest';
import { CHECK, FIX } from '../../support/server.ts';
import { useServer } from '../../support/use-server.ts';

const server = await useServer();
const drush = (command, more) => ({ type: 'drush', command, ...more });

async function drupalSite(fields) {
  const site = await server.addSite({ profile: 'drupal', docroot: 'web', ...fields });
  await site.asOwner(`cp -r /opt/siterun/test/fixtures/drush vendor; mkdir -p web/core/lib; touch web/index.php web/core/lib/Drupal.php
    for name in default b.example.org; do mkdir -p web/sites/$name/files; touch web/sites/$name/settings.php; done`);
  await site.ok(FIX);
  return site;
}

test("the site's own Drush gets each option as one word, and text stays text", async () => {
  const site = await drupalSite({
    drush: {
      uri: 'https://a.example.org',
      allow: { 'search-api:index': ['batch-size', 'note', 'all'] },
    },
  });
  const { stdout, exitCode } = await site.cli([
    ...[
      'drush',
      site.name,
      '--',
      'search-api:index',
      'my $(index)',
      '--batch-size=50',
      '--note=a --include=/tmp',
      '--all',
      '-y',
    ],
  ]);
  expect(exitCode).toBe(0);
  expect(JSON.parse(stdout).argv).toEqual([
    ...[
      'search-api:index',
      `--root=${site.root}/web`,
      '--uri=https://a.example.org',
      '--yes',
      '--no-ansi',
    ],
    ...['--batch-size=50', '--note=a --include=/tmp', '--all', 'my $(index)'],
  ]);
  const input =
    'steps: [{ type: drush, command: "search-api:index", options: { all: true, note: false, batch-size: 010 } }]';
  expect((await site.cli(['run', site.name, '-'], { input })).stdout).toContain(
    '"--no-ansi","--all","--batch-size=010"]',
  );
});

test('uri chooses among the sites that the policy lists', async () => {
  const site = await drupalSite({ drush: { uris: ['https://b.example.org'] } });
  const { shown, steps } = await site.ok([
    drush('core:status'),
    drush('core:status', { uri: 'https://b.example.org' }),
  ]);
  expect(shown).toMatch(/"site":"default"[^]*"site":"b.example.org"/);
  expect(steps.map(({ changed }) => changed)).toEqual([false, false]);
});

test("Drush and what it re-executes run on the policy's PHP", async () => {
  await server.write(
    '/opt/php-other',
    '#!/bin/sh\nPHP_FLAVOUR="the other PHP" exec /usr/bin/php "$@"',
    { mode: '755' },
  );
  const site = await drupalSite({ php: '/opt/php-other' });
  expect((await site.ok(drush('deploy'))).shown).toContain('updated with the other PHP');
});

test('the web server can write to what Drush made under files/, even if Drush then failed', async () => {
  const site = await drupalSite();
  await site.asOwner('touch web/sites/default/broken');
  expect((await site.run(drush('cache:rebuild'))).shown).toContain('the container cannot be built');
  const write = `cd ${site.root}/web/sites/default/files/php/twig; echo >>page.php; touch new; stat -c %G new`;
  expect(await server.sh(write, { user: 'www-data' })).toBe('www-data');
});

test("sites/default gets back the setgid that Drush strips, and a deploy ends in the profile's modes", async () => {
  const site = await drupalSite();
  const modes = () => site.asRoot('stat -c %a web/sites/default web/sites/default/settings.php');
  await site.ok(drush('deploy'));
  expect(await modes()).toBe('2550\n440');
  await site.ok([drush('deploy'), FIX, CHECK]);
  expect(await modes()).toBe('2750\n440');
});

test.each(['vendor/bin/drush', 'vendor/drush/drush/drush'])(
  'a lost execute bit on %s is reported before maintenance starts',
  async (path) => {
    const site = await drupalSite();
    const steps = [drush('maint:set', { args: ['1'] }), drush('deploy')];
    await site.asOwner(`chmod 640 ${path}`);
    const { error } = await site.run(steps);
    expect(error.code).toBe('PROGRAM_UNUSABLE');
    expect(await site.asOwner('ls web/sites/default/files')).toBe('');
    await site.asOwner(error.message.split('Run: ')[1]);
    await site.ok([FIX, ...steps]);
  },
);

const sql = await drupalSite({
  drush: {
    allow: {
      'sql:dump': ['gzip', 'result-file'],
      'sql:cli': [],
      sqlc: [],
      'sql:query': ['file'],
    },
  },
});

test.each([
  ['sql:dump --gzip', 'siterun backup SITE --output FILE'],
  ['sql:cli', 'siterun exec'],
  ['php:cli', 'siterun exec'],
  ['sqlc', 'siterun exec'],
  ['sql:query', 'siterun exec'],
])('%s cannot work as a job, and its refusal names %s', async (words, advice) => {
  const ran = await sql.cli(['drush', sql.name, '--', ...words.split(' ')], { input: 'SELECT 1;' });
  expect(ran).toMatchObject({ exitCode: 77, stdout: '', stderr: expect.stringContaining(advice) });
});

test('with a file or a query they run, and leave the input of a loop alone', async () => {
  await sql.ok([
    drush('sql:dump', { options: { 'result-file': 'a.sql' } }),
    drush('sql:query', { options: { file: 'a.sql' } }),
  ]);
  const loop = `printf 'one\\ntwo\\n' | while read q; do siterun drush ${sql.name} -- sql:query $q; done`;
  expect(await server.sh(loop)).toMatch(/"one"]}\n.*"two"]}$/);
});

test("root's refusal names exec, and a pipeline's does not", async () => {
  const words = ['drush', sql.name, '--', 'php:eval', '1'];
  expect((await server.run(['siterun', ...words])).stderr).toMatch(/NOT_ALLOWED.*siterun exec/);
  expect((await sql.cli(words)).stderr).not.toContain('siterun exec');
});

test('binary output fails where it would be kept, but not in a job file', async () => {
  const site = await drupalSite();
  await site.asOwner(`printf '#!/bin/sh\\necho data | gzip' >vendor/bin/drush`);
  const { exitCode, stderr } = await site.cli(['drush', site.name, '--', 'version']);
  expect(exitCode).toBe(1);
  expect(stderr).toContain('[1] drush version\n');
  expect(stderr).toContain(`siterun exec ${site.name} -- vendor/bin/drush version`);
  await site.ok(drush('version'));
});

test('a site without Drush is told how to get it', async () => {
  const site = await server.addSite();
  expect((await site.run(drush('deploy'))).error.message).toMatch(/vendor\/bin\/drush.*composer/);
});
