// What the request gate adds to a request of an open site. The peer is the same site without it.
import { setTimeout as sleep } from 'node:timers/promises';
import { addGatedSite, DEPLOY, MODES } from '../integration/gate/kit.ts';
import { start } from '../support/serve-kit.ts';
import { row } from './measure.ts';

/** The opcode cache passes over a file that is only seconds old. */
const SETTLE_MS = 5000;

/** A lookup in the throwaway host's overlay takes longer than on a server's own disk. */
const LEAVE_THE_OVERLAY = `cd /var/www; mkdir .plain; cp -ax /etc /var .plain
  mount --bind /var/www .plain/var/www; mount --rbind .plain/etc /etc; mount --rbind .plain/var /var`;

const ms = (value) => `${value.toFixed(3)} ms`;

export async function gate(server) {
  await server.sh(LEAVE_THE_OVERLAY);
  await server.sh("echo 'Listen 8080' >/etc/apache2/ports.conf");
  await start(server, 'nginx', 'apache', 'fpm');
  let count = 0;

  async function addSite(layout, [mode, port, flags]) {
    const site = await addGatedSite(server, `site${++count}`, { layout });
    await site.serve('--with', mode, '--port', port, ...flags);
    await site.publish();
    await site.ok(DEPLOY);
    return site;
  }

  /** Takes a PHP setting out, and has whichever server runs the site's PHP read its files again. */
  async function unset(setting, { name, php }, port) {
    await server.sh(`grep -rl 'open_basedir.*/${name}/' /etc/php /etc/siterun/web |
        xargs sed -i '/${setting}/d'
      pkill -USR2 --pidfile /run/php/php8.4-fpm.pid
      pkill -USR1 -o -f '^\\S*apache2 .*/${name}/' || :`);
    await sleep(SETTLE_MS);
    const value = await php(`ini_get('${setting}')`, { origin: `http://${name}.test:${port}` });
    if (value) throw new Error(`${name} still has ${setting}.`);
  }

  async function compare(label, port, ours, peer) {
    const script = '/opt/siterun/test/bench/requests.py';
    const medians = await server.sh(`python3 ${script} ${port} ${ours.host} ${peer.host}`);
    const [gated, plain] = JSON.parse(medians);
    row(label, `${ms(gated)}; without the gate ${ms(plain)}; it adds ${ms(gated - plain)}`);
  }

  for (const mode of MODES) {
    for (const layout of ['releases', 'in-place']) {
      const [name, port] = mode;
      const ours = await addSite(layout, mode);
      const peer = await addSite(layout, mode);
      await unset('auto_prepend_file', peer, port);
      await compare(`${name}, ${layout}`, port, ours, peer);
      for (const site of [ours, peer]) await unset('open_basedir', site, port);
      await compare('  with no open_basedir', port, ours, peer);
    }
  }
}
