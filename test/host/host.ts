// A throwaway host: real users, sudo, runuser and daemons, in namespaces that leave no trace.
import { once } from 'node:events';
import { existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { basename, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { execa } from 'execa';
import { makeCgroups, removeCgroups } from './cgroups.ts';
import { cacheFolder, imageFolder } from './image.ts';

export const projectFolder = join(import.meta.dirname, '../..');
const PATH = '/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin';

async function removeTraces(name) {
  await removeCgroups(name);
  rmSync(join(cacheFolder, name), { recursive: true, force: true });
}

/** A host dies with the process that started it, but that leaves its empty folder and cgroups. */
export async function removeDeadHosts() {
  for (const name of readdirSync(cacheFolder)) {
    const starter = /^siterun-host-(\d+)-/.exec(name)?.[1];
    if (starter && !existsSync(`/proc/${starter}`)) await removeTraces(name);
  }
}

/** Starts a host with this checkout mounted read-only at /opt/siterun. */
export async function startHost({ cgroups = 'native', storage = 'memory', init = 'tini' } = {}) {
  const scratch = mkdtempSync(join(cacheFolder, `siterun-host-${process.pid}-`));
  const groups = makeCgroups(cgroups, basename(scratch));
  const inCgroups = (folders, command) => [
    '-c',
    'while [ "$1" != -- ]; do echo $$ >"$1/cgroup.procs" || exit; shift; done; shift; exec "$@"',
    ...['sh', ...folders, '--', ...command],
  ];
  const bare = { extendEnv: false, env: { PATH, LANG: 'C.UTF-8', HOME: '/root' }, reject: false };
  const boot = execa(
    'sh',
    inCgroups(
      groups.map(({ folder }) => folder),
      [
        ...['setpriv', '--pdeathsig', 'KILL', 'unshare', '--fork', '--kill-child'],
        ...['--mount', '--pid', '--net', '--uts', '--ipc', '--cgroup'],
        ...['sh', join(import.meta.dirname, 'boot.sh'), imageFolder, scratch, projectFolder],
        ...[storage, init, ...groups.map(({ hierarchy }) => hierarchy)],
      ],
    ),
    { ...bare, detached: true },
  );

  let pid;
  async function stop() {
    if (pid) process.kill(Number(pid), 'SIGKILL');
    pid = undefined;
    await boot;
    await removeTraces(basename(scratch));
  }

  const failure = await Promise.race([once(boot.stdout, 'data').then(() => undefined), boot]);
  if (failure) {
    await stop();
    throw new Error(`The throwaway host did not start: ${failure.stderr}`);
  }
  pid = readFileSync(`/proc/${boot.pid}/task/${boot.pid}/children`, 'utf8').trim();

  // cgroup v2 lets no process sit beside child cgroups that have controllers.
  const entrances = groups.map(({ hierarchy, folder }) => {
    if (hierarchy !== 'v2') return folder;
    mkdirSync(join(folder, 'visitors.scope'));
    return join(folder, 'visitors.scope');
  });

  /** Runs a program in the host. The result is execa's, and a failure does not throw. */
  function run(command, { user, env = {}, ...options } = {}) {
    const become = user
      ? ['setpriv', '--reuid', user, '--regid', user, '--init-groups', '--reset-env']
      : [];
    const variables = Object.entries({ PATH, LANG: 'C.UTF-8', ...env }).map((pair) =>
      pair.join('='),
    );
    const enter = ['nsenter', '--target', pid, '--all', '--root', '--wd'];
    return execa(
      'sh',
      inCgroups(entrances, [...enter, ...become, 'env', ...variables, ...command]),
      {
        ...bare,
        ...(options.input === undefined && { stdin: 'ignore' }),
        ...options,
      },
    );
  }

  /** Runs a script that must succeed, and returns what it printed. */
  async function sh(script, options) {
    const result = await run(['bash', '--norc', '-euc', script], options);
    if (result.failed) throw new Error(`${script}\n${result.stdout}\n${result.stderr}`);
    return result.stdout;
  }

  const write = (path, input, { mode = '644', user } = {}) =>
    sh(`mkdir -p "$(dirname "$F")"; cat >"$F"; chmod ${mode} "$F"`, {
      input,
      user,
      env: { F: path },
    });
  const read = (path) => sh('cat "$F"', { env: { F: path } });
  const exists = async (path) => !(await run(['stat', path])).failed;

  /** Waits until a script succeeds. */
  async function until(script, seconds = 30) {
    const deadline = Date.now() + seconds * 1000;
    while ((await run(['bash', '--norc', '-c', script])).failed) {
      if (Date.now() > deadline) throw new Error(`Still false after ${seconds} s: ${script}`);
      await sleep(30);
    }
  }

  if (init === 'systemd') await until('systemctl is-active throwaway.target');
  return { run, sh, write, read, exists, until, stop };
}
