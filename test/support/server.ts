// A throwaway host set up as a web server: siterun installed, a jenkins user, and sites on demand.
import { stringify } from 'yaml';
import { startHost } from './host.ts';
import { makeKey, makePayload, seal } from './signer.ts';

export const HELPER = '/usr/local/libexec/siterun/helper';

export async function startServer(options) {
  return equipServer(await startHost(options));
}

/** Sets up any host that has the package's command. */
export async function equipServer(host, siterun = '/opt/siterun/bin/siterun') {
  await host.sh(`
    useradd --create-home --shell /bin/bash jenkins
    useradd --create-home --shell /bin/bash dev
    useradd --create-home --shell /bin/bash outsider
    chmod 755 /home/*
    install -d -o dev -g dev /srv/git
    ${siterun} install`);
  await host.write(
    '/home/dev/.gitconfig',
    '[user]\nname = Dev\nemail = dev@example.org\n[init]\ndefaultBranch = main\n[protocol "file"]\nallow = always\n',
    { user: 'dev' },
  );
  let sites = 0;

  /** A bare repository that the user dev pushes to. */
  async function addRepository(name) {
    const url = `/srv/git/${name}.git`;
    const work = `/home/dev/${name}`;
    await host.sh(
      `git init -q --bare ${url}; git init -q ${work}; git -C ${work} remote add origin ${url}`,
      { user: 'dev' },
    );
    const sh = (script) => host.sh(`cd ${work}\n${script}`, { user: 'dev' });
    /** Runs a script in the working copy, commits all, pushes, and returns the commit's id. */
    const commit = (script) =>
      sh(
        `{ ${script}\n} >/dev/null; git add -Af; git commit -q --allow-empty -m change; git push -qf origin HEAD; git rev-parse HEAD`,
      );
    return { url, work, sh, commit };
  }

  /** Its owner is not in the web group, and has neither a shell nor a home that it can write. */
  async function addSite(fields = {}, name = `site${++sites}`) {
    const owner = name.replaceAll('.', '-');
    const key = makeKey();
    const keyFile = `/home/jenkins/${name}.key`;
    const root = fields.root ?? `/var/www/${name}`;
    const policyFile = `/etc/siterun/sites/${name}.yaml`;
    const base = {
      ...{ version: 1, owner, group: 'www-data', root, profile: 'generic', callers: ['jenkins'] },
      ...{ keys: [{ name: 'pipeline', publicKey: key.publicKey }], ...fields },
    };
    const setPolicy = (changes) => host.write(policyFile, stringify({ ...base, ...changes }));
    await setPolicy({});
    await host.sh(
      `flock /run/useradd useradd --no-create-home --shell /bin/false ${owner}; mkdir /home/${owner}
       cat | install -m 600 -o jenkins /dev/stdin ${keyFile}; siterun apply ${name}`,
      { input: key.pem },
    );

    const cli = (args, more) =>
      host.run(['siterun', ...args], {
        user: 'jenkins',
        ...more,
        env: { SITERUN_KEY_FILE: keyFile, ...more?.env },
      });

    /** Runs a job as jenkins, through the CLI and sudo. Returns the result, `exit` and `shown`. */
    async function run(steps, { flags = [], env, ...job } = {}) {
      const input = JSON.stringify({ steps: [steps].flat(), env, ...job });
      const { stdout, stderr, exitCode } = await cli(['run', name, '-', '--json', ...flags], {
        input,
      });
      if (!stdout) throw new Error(`siterun printed no result: ${stderr}`);
      return { ...JSON.parse(stdout), exit: exitCode, shown: stderr };
    }

    /** As `run`, for a job that must succeed. */
    async function ok(...args) {
      const result = await run(...args);
      if (result.exit !== 0) throw new Error(result.shown);
      return result;
    }

    const payload = (more) => makePayload({ site: name, steps: [{ type: 'status' }], ...more });
    const sign = (more) => seal(payload(more), key);
    /** Starts the helper through sudo, with no CLI in between. */
    const helper = (more) =>
      host.run(['sudo', '-n', HELPER, 'run', name], { user: 'jenkins', ...more });
    const send = async (input, more) => outcomeOf(await helper({ input, ...more }));
    const asOwner = (script) => host.sh(`cd ${root}\n${script}`, { user: owner });
    const asRoot = (script) => host.sh(`cd ${root}\n${script}`);
    const audit = async () =>
      (await host.read(`/var/log/siterun/${name}.jsonl`))
        .split('\n')
        .map((line) => JSON.parse(line));
    /** Every name, owner, mode, change time and size: equal snapshots mean that nothing changed. */
    const snapshot = (prune = '') =>
      asRoot(`find . ${prune} -printf '%p %U %G %m %C@ %s\\n' | sort`);
    return {
      ...{ name, owner, root, key, keyFile, policyFile, work: `/var/lib/siterun/work/${name}` },
      ...{ setPolicy, cli, run, ok, payload, sign, helper, send, asOwner, asRoot, audit, snapshot },
    };
  }

  /** Starts sshd with the account sync-user, and gives a site's owner a key for it. */
  async function allowSsh({ owner }) {
    const ssh = {
      identityFile: `/home/${owner}/ssh keys/deploy`,
      knownHostsFile: `/home/${owner}/ssh keys/known hosts`,
    };
    await host.sh(`
      if ! id sync-user 2>/dev/null; then
        useradd --create-home --shell /bin/sh --password '*' sync-user
        install -d -o sync-user ~sync-user/.ssh
        printf '[safe]\\ndirectory = *\\n' >~sync-user/.gitconfig
        mkdir -p /run/sshd; /usr/sbin/sshd -o ListenAddress=127.0.0.1
      fi
      mkdir '/home/${owner}/ssh keys'
      ssh-keygen -q -t ed25519 -N '' -f '${ssh.identityFile}'; chown ${owner} '${ssh.identityFile}'
      cat '${ssh.identityFile}.pub' >>~sync-user/.ssh/authorized_keys
      echo "localhost $(cat /etc/ssh/ssh_host_ed25519_key.pub)" >'${ssh.knownHostsFile}'`);
    await host.until('ss -ltn | grep -q :22');
    return ssh;
  }

  return { ...host, addRepository, addSite, allowSsh };
}

/** The result that a finished helper printed, with `exit` and all `events`. */
export function outcomeOf({ stdout, stderr, exitCode }) {
  if (!stdout) throw new Error(`The helper printed nothing: ${stderr}`);
  const events = stdout.split('\n').map((line) => JSON.parse(line));
  return { ...events.at(-1), exit: exitCode, events };
}

export const outputOf = ({ events }) =>
  events.flatMap((event) => (event.event === 'output' ? event.text : [])).join('');

/** A policy's `commands`, from shell scripts. */
export const scripts = (named) => ({
  commands: Object.fromEntries(
    Object.entries(named).map(([name, script]) => [name, ['sh', '-c', script]]),
  ),
});
export const command = (name) => ({ type: 'command', name });
export const FIX = { type: 'permissions', mode: 'fix' };
export const CHECK = { type: 'permissions', mode: 'check' };

/** Resolves with the match once a running program has printed it. */
export function printed(running, pattern) {
  let text = '';
  return new Promise((resolve, reject) => {
    running.stdout.on('data', (chunk) => {
      const match = pattern.exec((text += chunk));
      if (match) resolve(match);
    });
    running.then(() => reject(new Error(`It ended without printing ${pattern}: ${text}`)));
  });
}

/** A script that succeeds while this many jobs sleep in the queue for a lock. */
export const queued = (count) => `[ $(pgrep -c -r S -f '^flock --timeout [1-9]') = ${count} ]`;
