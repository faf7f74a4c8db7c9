// A site whose "database" is a file, and whose every command waits while a test tells it to.
import { scripts } from '../../support/server.ts';
import { DEPLOY } from './web.ts';

/** Logs its name, waits while $HOME/hold-NAME exists, and fails while $HOME/fail-NAME does. */
const step = (name, work = ':') =>
  `echo ${name} >>$HOME/log; while [ -e $HOME/hold-${name} ]; do sleep 0.05; done; [ ! -e $HOME/fail-${name} ] && ${work}`;

const COMMANDS = {
  build: step('build'),
  on: step('on', 'touch $HOME/closed'),
  off: step('off', 'rm -f $HOME/closed'),
  dump: step('dump', 'cat $HOME/data'),
  load: step('load', 'cat >$HOME/data'),
  migrate: `cp edition $HOME/data; ${step('migrate')}`,
  clear: step('clear'),
  succeeded: `cat >>$HOME/successes; ${step('succeeded')}`,
  failed: 'cat >>$HOME/failures',
  nothing: 'true',
};
const DEPLOY_KEYS = {
  ...{ build: ['build'], maintenanceOn: 'on', maintenanceOff: 'off', drainSeconds: 0 },
  ...{ backup: 'dump', restore: 'load', migrate: 'migrate', clearCache: 'clear' },
  ...{ onSuccess: ['succeeded'], onFailure: ['failed'] },
};
let count = 0;

/** Edition 1 is deployed, and edition 2 is published. `add` makes the site from a policy and a name. */
export async function addFileSite(server, { deploy, ...fields } = {}, add = server.addSite) {
  const name = `file${++count}`;
  const repository = await server.addRepository(name);
  const policy = { layout: 'releases', git: { url: repository.url }, ...scripts(COMMANDS) };
  const site = await add({ ...policy, deploy: { ...DEPLOY_KEYS, ...deploy }, ...fields }, name);
  const home = `${site.work}/home`;
  const atHome = (script) => server.sh(`mkdir -p ${home}; cd ${home}; ${script}`, { user: name });
  await atHome('echo 0 >data');
  await repository.commit('echo 1 >edition; touch index.php');
  await server.sh(`siterun deploy ${name} --ref main`);
  await atHome(': >log; : >successes; : >failures');
  await repository.commit('echo 2 >edition');

  const code = fields.layout === 'in-place' ? site.root : `${site.root}/current`;
  const reached = (one) => server.until(`grep -qx ${one} ${home}/log`, 60);
  const signal = (which, pattern) => server.sh(`kill -${which} $(pgrep -f '${pattern}')`);
  const helper = `[h]elper.cjs run ${name}$`;

  /** Starts a deploy, and returns once that waits in the named command. */
  async function deployUntil(one, job) {
    await atHome(`touch hold-${one}`);
    const running = site.run(DEPLOY, job);
    await reached(one);
    return { running };
  }

  async function crashIn(one) {
    const { running } = await deployUntil(one);
    await server.sh(`kill -KILL $(pgrep -f '${helper}') $(pgrep -u ${name}) 2>/dev/null || :`);
    await running;
    await server.until(`! pkill -KILL -u ${name}`);
    await atHome(`rm hold-${one}`);
  }

  return {
    ...site,
    ...{ repository, atHome, reached, deployUntil, crashIn },
    cancel: () => signal('TERM', `[c]li.cjs run ${name} `),
    killHelper: () => signal('KILL', helper),
    /** Of the code, of the data, and whether the site is in maintenance. */
    editions: () =>
      atHome(`echo $(cat ${code}/edition data) $([ -e closed ] && echo closed || echo open)`),
    timesRun: async (one) =>
      (await atHome('cat log')).split('\n').filter((line) => line === one).length,
    told: async (file) =>
      (await atHome(`cat ${file}`))
        .split('\n')
        .filter(Boolean)
        .map((line) => JSON.parse(line)),
  };
}
