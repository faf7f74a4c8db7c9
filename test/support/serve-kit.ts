// What the tests of "site serve" share: a small site, and a real client for it.
export const START = {
  nginx: 'nginx',
  apache: 'mkdir -p /run/lock; apache2ctl -k start',
  fpm: 'mkdir -p /run/php; php-fpm8.4',
  sshd: 'mkdir -p /run/sshd; /usr/sbin/sshd -o ListenAddress=127.0.0.1',
};

export const start = (server, ...names) =>
  server.sh(`exec >>/tmp/services.log 2>&1\n${names.map((name) => START[name]).join('\n')}`);

/** Evaluates what it is sent, as a site's PHP would for someone who had broken into it. */
const CONSOLE = `<?php echo json_encode(eval('return ' . $_POST['code'] . ';'));`;
/** Stays in PHP until the test lets it go, for half a minute at most. */
const HOLD = `<?php touch("files/held-$_GET[n]");
for ($i = 0; $i < 1500 && !file_exists('files/go'); $i++) usleep(20000);
echo 'released';`;

export const pages = (name) => ({
  'index.php': `<?php echo "home of ${name} at $_SERVER[REQUEST_URI]";`,
  'console.php': CONSOLE,
  'hold.php': HOLD,
  'style.css': `style of ${name}`,
  'settings.php': `<?php return 'password of ${name}';`,
  'files/photo.txt': `photo of ${name}`,
});

export const POLICY = {
  docroot: 'web',
  permissions: { writable: ['web/files'], private: ['web/settings.php', 'web/keys'] },
};

/** A script that writes files below the working folder. */
export const writing = (files) =>
  Object.entries(files)
    .map(([path, text]) => [path, Buffer.from(text).toString('base64')])
    .map(([path, text]) => `mkdir -p "$(dirname '${path}')"; echo ${text} | base64 -d >'${path}'`)
    .join('\n');

export async function addWebSite(server, name, fields = {}, { empty = false } = {}) {
  const site = await server.addSite({ ...POLICY, ...fields }, name);
  const put = (files) => site.asOwner(`umask 027; mkdir -p web; cd web\n${writing(files)}`);
  if (!empty) await put(pages(name));
  const host = `${name}.test`;

  const tryServe = (...flags) =>
    server.run(['siterun', 'site', 'serve', name, '--server-name', host, ...flags], { all: true });
  async function serve(...flags) {
    const result = await tryServe(...flags);
    if (result.failed) throw new Error(result.all);
    return result.all;
  }

  async function get(path, { flags = [], origin = `http://${host}` } = {}) {
    const curl = ['curl', '-sSi', '-m', '60', '--path-as-is', '--connect-to', '::127.0.0.1:'];
    const { stdout, stderr, failed } = await server.run([...curl, ...flags, origin + path], {
      stripFinalNewline: false,
    });
    if (failed) throw new Error(stderr);
    const [head, ...body] = stdout.replace(/^HTTP\S+ 100 .*\r\n\r\n/, '').split('\r\n\r\n');
    return { status: Number(head.split(' ')[1]), head, body: body.join('') };
  }

  async function php(code, { flags = [], ...more } = {}) {
    const data = ['--data-urlencode', `code=${code}`, ...flags];
    const { status, body } = await get('/console.php', { flags: data, ...more });
    if (status !== 200) throw new Error(`${status}: ${body}`);
    return JSON.parse(body);
  }

  const statuses = async (paths) =>
    Object.fromEntries(
      await Promise.all(paths.map(async (path) => [path, (await get(path)).status])),
    );

  /** Fills this many places in PHP. Returns the function that frees them. */
  async function hold(count) {
    await site.asRoot('rm -f web/files/go web/files/held-*');
    const held = [];
    for (let n = 0; n < count; n++) {
      held.push(get(`/hold.php?n=${n}`).catch((error) => error));
      await server.until(`test -e '${site.root}/web/files/held-${n}'`);
    }
    return async () => {
      await site.asRoot('touch web/files/go');
      return (await Promise.all(held)).map(({ body }) => body);
    };
  }
  return { ...site, host, put, serve, tryServe, get, php, statuses, hold };
}

export const all = (paths, status) => Object.fromEntries(paths.map((path) => [path, status]));

export const makeCertificate = (server, name) =>
  server.sh(`openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 \
    -subj /CN=${name} -addext subjectAltName=DNS:${name} \
    -keyout /etc/ssl/${name}.key -out /etc/ssl/${name}.pem 2>/dev/null`);
export const tlsFlags = (name) => [
  ...['--tls-cert', `/etc/ssl/${name}.pem`, '--tls-key', `/etc/ssl/${name}.key`],
];
