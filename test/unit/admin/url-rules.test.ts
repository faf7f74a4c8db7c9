import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { refusalsOf, writableWildcards } from '../../../src/admin/serve/url-rules.ts';
import { policyWith } from '../policy/policies.ts';

const policy = (profile, docroot, permissions) => policyWith({ profile, docroot, permissions });

/** JavaScript has no inline flags, so the one part that must match case is judged apart. */
const NOT_LOWER_CASE = '(?!(?-i)php)';
const refuses = (site, url) =>
  refusalsOf(site).some(({ regex }) => {
    if (regex.includes(NOT_LOWER_CASE) && url.endsWith('php')) return false;
    return new RegExp(regex.slice(5).replace(NOT_LOWER_CASE, ''), 'si').test(url);
  });

test.each([
  [
    policy('drupal', 'web'),
    [
      ...[
        '/sites/default/settings.php',
        '/sites/a.org/settings.local.php',
        '/sites/a/services.yml',
      ],
      ...['/sites/default/files/x.php', '/sites/default/private/a.pdf', '/core/core.services.yml'],
      ...['/sites/default/files/config_abc/sync/README.txt', '/modules/a/a.module'],
    ],
    [
      '/index.php',
      '/core/install.php',
      '/update.php/selection',
      '/sites/default/files/a.pdf',
      '/system/files/a.pdf',
    ],
  ],
  [
    policy('wordpress', '.'),
    [
      '/wp-config.php',
      '/wp-config.php.save',
      '/wp-content/uploads/2027/x.php',
      '/wp-content/debug.log',
    ],
    [
      '/wp-login.php',
      '/wp-content/uploads-manager.php',
      '/wp-content/uploads/a.jpg',
      '/wp-admin/setup-config.php',
    ],
  ],
  [policy('symfony', 'public'), ['/.env.local'], ['/index.php', '/config/edit', '/build/app.js']],
  [
    policy('symfony', '.'),
    ['/var/log/prod.log', '/var/cache/prod/a.php', '/vendor/a/b.php'],
    ['/index.php'],
  ],
  [
    policy('generic', 'a/web', { writable: ['**/tmp', 'b/web/up'], private: ['*/*/key'] }),
    ['/tmp/x.php', '/deep/er/tmp/x.php', '/key', '/key/a'],
    ['/up/x.php', '/keyboard', '/x/key', '/tmpl/x.php'],
  ],
  [policy('generic', 'a/web', { writable: ['a'] }), ['/index.php'], ['/a.txt']],
])('%j', (site, refused, served) => {
  expect([...refused, ...served].filter((url) => refuses(site, url))).toEqual(refused);
});

test("no pattern in a policy can end a server's quoted text, or name a variable", () => {
  const pattern = fc.string({
    unit: fc.oneof(
      fc.constantFrom(...'"\\${};\n*/ '),
      fc.string({ unit: 'grapheme', minLength: 1 }),
    ),
  });
  const generic = policy('generic', '.');
  fc.assert(
    fc.property(pattern, (text) => {
      // Past the schema, which refuses many of these.
      const site = {
        ...generic,
        application: { ...generic.application, writable: [text], secrets: [text] },
      };
      for (const { regex } of refusalsOf(site))
        expect(regex).not.toMatch(/[^!-~]|["'{};]|\\[^xd.]|\$\w/);
      for (const wildcard of writableWildcards(site)) expect(wildcard).toMatch(/^[\w.@+,=~*/-]*$/);
    }),
    { seed: 20270105, numRuns: 1000 },
  );
});
