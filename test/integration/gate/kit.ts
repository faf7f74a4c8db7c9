// A small PHP site whose deploys can be held in their update, with the gate closed.
import { addWebSite, pages, writing } from '../../support/serve-kit.ts';
import { scripts } from '../../support/server.ts';

export const DEPLOY = { type: 'deploy', ref: 'main' };

/** Each mode of "site serve", with its port and further flags. */
export const MODES = [
  ['nginx-fpm', '80', []],
  ['apache-fpm', '8080', []],
  ['apache-proxy', '80', ['--front', 'nginx']],
] as const;

const INDEX = (edition) => `<?php
echo json_encode([
  'edition' => [${edition}, require dirname(__DIR__) . '/lib.php'],
  'body' => md5(file_get_contents('php://input')),
  'prepended' => $prepended ?? null,
  'uri' => $_SERVER['REQUEST_URI'],
]);`;

/** The update waits for as long as the file /tmp/NAME.stay exists, and for a minute at most. */
const updateOf = (name) => `touch /tmp/${name}.updating
  for n in $(seq 1200); do test -e /tmp/${name}.stay || break; sleep 0.05; done`;

export async function addGatedSite(server, name, { deploy, ...fields } = {}) {
  await server.write('/etc/gitconfig', '[safe]\ndirectory = *\n');
  const repository = await server.addRepository(name);
  const policy = {
    layout: 'releases',
    git: { url: repository.url },
    ...scripts({ update: updateOf(name) }),
    deploy: { migrate: 'update', drainSeconds: 0, ...deploy },
    ...fields,
  };
  const site = await addWebSite(server, name, policy, { empty: true });
  const state = `/var/lib/siterun/gates/${name}`;
  const set = (...pairs) => server.sh(`siterun site set ${name} ${pairs.join(' ')}`);

  let edition = 0;
  async function publish(more = {}) {
    const { 'console.php': evaluates, 'hold.php': holds } = pages(name);
    const files = {
      'web/index.php': INDEX(++edition),
      'web/console.php': evaluates,
      'web/hold.php': holds,
      'web/style.css': 'style',
      'web/files/.keep': '',
      'lib.php': `<?php return ${edition};`,
    };
    await repository.commit(writing({ ...files, ...more }));
    return edition;
  }

  /** Starts a deploy and waits until it is in its update. Returns the function that lets it end. */
  async function close(run = () => site.run(DEPLOY)) {
    await server.sh(`rm -f /tmp/${name}.updating; touch /tmp/${name}.stay`);
    const running = run();
    await server.until(`test -e /tmp/${name}.updating`);
    return async () => {
      await server.sh(`rm /tmp/${name}.stay`);
      return running;
    };
  }

  /** Waits until this many requests are held. To try the seat's lock would take it from one. */
  const untilHeld = (count) =>
    server.until(`grep -q "FLOCK .*:$(stat -c %i ${state}/seat-${count}) " /proc/locks`);

  /** Starts a request that stays in PHP. Returns the function that lets it end. */
  async function startSlowRequest(via) {
    const files = `${site.root}/${policy.layout === 'releases' ? 'shared/' : ''}web/files`;
    await server.sh(`rm -f ${files}/go ${files}/held-0`);
    const answer = site.get('/hold.php?n=0', via);
    await server.until(`test -e ${files}/held-0`);
    return async () => {
      await server.sh(`touch ${files}/go`, { user: site.owner });
      return (await answer).body;
    };
  }

  const editionAt = async (via) => JSON.parse((await site.get('/', via)).body).edition;
  return { ...site, state, set, publish, close, untilHeld, startSlowRequest, editionAt };
}
