// What the request gate adds to a request of an open site. The peer is the same site without it.
import { setTimeout as sleep } from 'node:timers/promises';
import { addGatedSite, DEPLOY } from '../gate/kit.ts';
import { start } from '../host/serve-kit.ts';
import { row } from './measure.ts';

const MODES = [
  ['nginx-fpm', '80', []],
  ['apache-fpm', '8080', []],
  ['apache-proxy', '80', ['--front', 'nginx']],
] as const;
/** The opcode cache passes over a file that is only seconds old. */
const SETTLE_MS = 5000;

export async function gate(server) {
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

  /** Takes the setting out, and has whichever server runs this site's PHP read its files again. */
  async function removeGate({ name, php }, port) {
    await server.sh(`grep -rl 'auto_prepend_file.*/${name}.php' /etc/php /etc/siterun/web |
        xargs sed -i '/auto_prepend_file/d'
      pkill -USR2 --pidfile /run/php/php8.4-fpm.pid
      pkill -USR1 -o -f '^\\S*apache2 .*/${name}/' || :`);
    await sleep(SETTLE_MS);
    const origin = `http://${name}.test:${port}`;
    if (await php("class_exists('Siterun\\Gate')", { origin }))
      throw new Error('The peer has a gate.');
  }

  for (const mode of MODES) {
    for (const layout of ['releases', 'in-place']) {
      const [name, port] = mode;
      const ours = await addSite(layout, mode);
      const peer = await addSite(layout, mode);
      await removeGate(peer, port);
      const script = '/opt/siterun/test/bench/requests.py';
      const [gated, plain] = JSON.parse(
        await server.sh(`python3 ${script} ${port} ${ours.host} ${peer.host}`),
      );
      const ms = (value) => `${value.toFixed(3)} ms`;
      row(
        `${name}, ${layout}`,
        `${ms(gated)}; without the gate ${ms(plain)}; it adds ${ms(gated - plain)}`,
      );
    }
  }
}
