import { expect, test } from 'vitest';
import {
  addressAmong,
  apacheHostsIn,
  nginxHostsIn,
} from '../../../src/admin/site/detect-health.ts';
import { keysFor } from '../../../src/admin/site/detect-links.ts';
import { policyWith } from '../policy/policies.ts';

const NONE = { shared: [], sharedAs: {}, links: {} };
const LARAVELS = { '.env': '.env', storage: 'storage', 'public/storage': 'storage/app/public' };

test.each([
  ['Deployer', 'laravel', 'public', { ...LARAVELS, 'bootstrap/cache': 'bootstrap/cache' }, {}],
  [
    'Deployer',
    'generic',
    'public',
    LARAVELS,
    { shared: ['.env', 'storage'], links: { 'public/storage': 'storage/app/public' } },
  ],
  [
    'Trellis',
    'bedrock',
    'web',
    { 'web/app/uploads': 'uploads' },
    { sharedAs: { 'web/app/uploads': 'uploads' } },
  ],
  [
    'Capistrano',
    'symfony',
    'public',
    { 'var/log': 'var/log', 'config/jwt': 'config/jwt' },
    { shared: ['config/jwt'] },
  ],
])("%s's links under the profile %s", (_, profile, docroot, links, keys) => {
  const found = Object.entries(links).map(([path, name]) => ({ path, name }));
  const policy = policyWith({ profile, docroot, layout: 'releases' });
  expect(keysFor(found, policy)).toEqual({ ...NONE, ...keys });
});

test.each([
  [
    nginxHostsIn,
    'server { server_name _ a.org; root /a/web/; }',
    { url: 'http://127.0.0.1/', host: 'a.org' },
  ],
  [nginxHostsIn, 'server { listen [::]:8080; root "/a/web"; }', { url: 'http://127.0.0.1:8080/' }],
  [
    nginxHostsIn,
    'server { listen 80; root /a/web; }\nserver { listen 192.0.2.1:443 ssl; server_name *.a.org a.org; root /a/web; }',
    { url: 'https://192.0.2.1/', host: 'a.org', verifyTls: false },
  ],
  [nginxHostsIn, 'server { listen 80;\n# root /a/web;\nroot /b; }', undefined],
  [nginxHostsIn, 'server { listen 80 proxy_protocol; root /a/web; }', undefined],
  [
    apacheHostsIn,
    '<VirtualHost *:443 [::]:443>\nServerName https://a.org:443\nDocumentRoot "/a/web"\nSSLEngine on\n</VirtualHost>',
    { url: 'https://127.0.0.1/', host: 'a.org', verifyTls: false },
  ],
])('the address of a virtual host: %#', (hostsIn, text, address) => {
  expect(addressAmong(hostsIn(text), ['/a/web'])).toEqual(address);
});
