// What an operator does with "siterun site", on a server where jenkins has made a key.
import { parse } from 'yaml';

export const KEY = '/home/jenkins/pipeline.key';

export const TREES = {
  drupal:
    'mkdir -p web/sites/default/files; touch web/index.php web/sites/default/settings.php composer.json',
  wordpress: 'mkdir -p wp-content/uploads; touch index.php wp-config.php',
  symfony: 'mkdir -p bin public var/cache; touch bin/console public/index.php',
};

export async function operatorOf(server) {
  await server.sh(`siterun keygen ${KEY}`, { user: 'jenkins' });
  let count = 0;

  /** A folder with an owner of its own, filled by that owner. */
  async function tree(script = '', { name = `tree${++count}`, root = `/var/www/${name}` } = {}) {
    await server.sh(`useradd --create-home ${name}; install -d -o ${name} -g ${name} "$ROOT"`, {
      env: { ROOT: root },
    });
    const sh = (more, user) => server.sh(`cd "$ROOT"\n${more}`, { user, env: { ROOT: root } });
    await sh(script, name);
    const add = (...flags) => tryAdd(name, '--root', root, ...flags);
    /** The policy that would be written. */
    async function plan(...flags) {
      const { stdout, stderr, failed } = await add('--dry-run', ...flags);
      if (failed) throw new Error(stderr);
      return parse(stdout.split('.yaml:\n')[1]);
    }
    const snapshot = () => sh("find . -printf '%p %U %G %m %C@ %s\\n' | sort");
    return { name, root, sh, add, plan, snapshot, policyFile: `/etc/siterun/sites/${name}.yaml` };
  }

  const site = (...args) => server.run(['siterun', 'site', ...args]);
  const tryAdd = (...args) =>
    site('add', '--caller', 'jenkins', '--public-key', `${KEY}.pub`, ...args);
  const asJenkins = (args, input) =>
    server.run(['siterun', ...args, '--key', KEY], { user: 'jenkins', input });
  /** All that "site add" could leave behind. */
  const traces = () =>
    server.sh(
      'ls -A /etc/siterun/sites /etc/sudoers.d /var/lib/siterun/work /home; cat /etc/passwd',
    );
  return { tree, site, tryAdd, asJenkins, traces };
}

export const checkout = (url) => `git init -q -b main; git remote add origin '${url}'`;
