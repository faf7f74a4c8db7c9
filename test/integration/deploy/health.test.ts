import { beforeAll, describe, expect, test } from 'vitest';
import { makeCertificate } from '../../support/serve-kit.ts';
import { useServer } from '../../support/use-server.ts';
import { DEPLOY, detailsOf, startWeb } from './web.ts';

const server = await useServer();
const addWebSite = await startWeb(server);
// A gate would take a request for a stale release to the live one.
const site = await addWebSite({ gate: false });
const deployWith = async (health, others) => {
  await site.setDeploy({ health: { ...site.health, ...health } }, others);
  return site.run({ ...DEPLOY, database: false });
};

test.each([
  ['another status', { status: 204 }, 'answers 200, not 204'],
  ['a text that the page lacks', { text: 'Welcome' }, 'without the text "Welcome"'],
  ['a wrong Host header', { host: 'none.releases' }, 'answers 404'],
  ['a port that is closed', { url: 'http://127.0.0.1:81/' }, 'ECONNREFUSED'],
])('%s fails the check', async (_, health, fault) => {
  expect((await deployWith(health)).error).toMatchObject({
    code: 'HEALTH_CHECK_FAILED',
    message: expect.stringContaining(fault),
  });
});

test('PHP that still serves the old release fails a check that demands the new revision', async () => {
  await site.asRoot('mkdir /var/www/stale; ln -s "$(readlink -f current)" /var/www/stale/current');
  await site.publish();
  const result = await deployWith({ host: 'stale.releases' });
  expect(result.error.message).toContain('does not show the revision');
  expect(detailsOf(result)).toMatchObject({ state: 'undone', healthy: true });
});

test('it runs after the reload, tries again, and checks a certificate unless told not to', async () => {
  await server.write(
    '/etc/nginx/tls.conf',
    `pid /run/tls.pid; events {} http { server { listen 127.0.0.1:443 ssl; ssl_certificate /etc/nginx/tls.pem;
       ssl_certificate_key /etc/nginx/tls.pem; if (!-f /run/warm) { return 503; } return 200 "edition of $ssl_server_name"; } }`,
  );
  await server.sh(`cd /etc/nginx; openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=a -keyout tls.pem -out tls.pem 2>&1
    nginx -c /etc/nginx/tls.conf >/dev/null 2>&1`);
  const health = {
    url: 'https://127.0.0.1/',
    revision: false,
    text: `edition of ${site.health.host}`,
  };
  expect((await deployWith(health)).error.message).toContain('self-signed certificate');

  const running = deployWith(
    { ...health, verifyTls: false, retries: 20 },
    // The look for the gate has had 503s of its own by then.
    {
      reload: {
        php: [
          ['/usr/bin/truncate', '--size=0', '/var/log/nginx/access.log'],
          ['/usr/bin/touch', '/run/reloaded'],
        ],
      },
    },
  );
  await server.until(
    `test -e /run/reloaded && grep -q '503 .*siterun' /var/log/nginx/access.log && touch /run/warm`,
  );
  expect((await running).shown).toMatch(/answers 503, not 200\n[^]*is healthy/);
});

describe('what curl on the host can fetch passes', () => {
  const elsewhere = { url: 'http://127.0.0.1:82/', revision: false };
  const credentialsFile = `${site.work}/home/credentials`;

  beforeAll(async () => {
    const policy = 'x'.repeat(2000);
    const headers = `add_header Content-Security-Policy ${policy};`.repeat(10);
    await server.sh(`echo "health:$(openssl passwd -apr1 'pass: wörd')" >/etc/nginx/passwords`);
    await server.write('/var/www/guarded/index.html', 'edition');
    await server.write(
      '/etc/nginx/other.conf',
      `user www-data; pid /run/other.pid; events {} http { server { listen 127.0.0.1:82; listen 127.0.0.1:444 ssl;
         ssl_certificate /etc/ssl/own.test.pem; ssl_certificate_key /etc/ssl/own.test.key; root /var/www;
         location = / { ${headers} return 200 edition; }
         location /guarded/ { auth_basic staging; auth_basic_user_file passwords; } } }`,
    );
    await makeCertificate(server, 'own.test');
    await server.sh('nginx -c /etc/nginx/other.conf >/dev/null 2>&1');
  });

  test('a page with 20 KB of headers', async () => {
    expect((await deployWith(elsewhere)).exit).toBe(0);
  });

  test("a certificate from an authority in the host's own list", async () => {
    await server.sh('cat /etc/ssl/own.test.pem >>/etc/ssl/certs/ca-certificates.crt');
    const health = { ...elsewhere, url: 'https://127.0.0.1:444/', host: 'own.test' };
    expect((await deployWith(health)).exit).toBe(0);
  });

  test("basic authentication, with a password from the owner's file", async () => {
    const guarded = { ...elsewhere, url: 'http://127.0.0.1:82/guarded/' };
    expect((await deployWith(guarded)).error.message).toMatch(/401.*health\.credentialsFile/);

    const missing = await deployWith({ ...guarded, credentialsFile });
    expect(missing.error.message).toContain(`${credentialsFile}, which cannot be read`);
    expect(missing.shown).not.toContain('-- fetch');

    await server.write(credentialsFile, 'health:pass: wörd\n', { user: site.owner, mode: '600' });
    const result = await deployWith({ ...guarded, credentialsFile });
    expect(result.exit).toBe(0);
    expect(JSON.stringify(result)).not.toContain('wörd');
  });
});
