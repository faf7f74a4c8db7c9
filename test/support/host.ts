// A throwaway host: real users, sudo, runuser and daemons, in namespaces that leave no trace.
import { once } from 'node:events';
import { existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { basename, join } from 'node:path';
import { execa } from 'execa';
import { makeCgroups, removeCgroups } from './cgroups.ts';
import { cacheFolder, DEBIAN_13, quickNode } from './image.ts';
import { asUser, PATH, shortcutsFor } from './shortcuts.ts';

export const projectFolder = join(import.meta.dirname, '../..');

/** As on Ubuntu 25.10. The links are in /usr/bin, where a fixed PATH finds them. */
const USE_RUST_TOOLS = `
ln -sf sudo-rs /usr/bin/sudo
ln -sf ../bin/visudo-rs /usr/sbin/visudo
cp --symbolic-link --remove-destination /usr/lib/cargo/bin/coreutils/* /usr/bin`;

async function removeTraces(name) {
  await removeCgroups(name);
  rmSync(join(cacheFolder, name), { recursive: true, force: true });
}

/** A host dies with the process that started it, but that leaves its empty folder and cgroups. */
export async function removeDeadHosts() {
  for (const name of readdirSync(cacheFolder)) {
    const starter = /^siterun-host-(\d+)-/.exec(name)?.[1];
    if (!starter || existsSync(`/proc/${starter}`)) continue;
    // An old run's leftovers are no reason to fail this one.
    await removeTraces(name).catch((error) => console.warn(`${name} stays: ${error.message}`));
  }
}

/**
 * Starts a host with this checkout mounted read-only at /opt/siterun, and `shared` at /mnt/shared.
 * With `node: 'debian'`, it keeps the image's own Node. With `beside`, it shares that other host's
 * network, which is a loopback device and no more. With `tools: 'rust'`, its sudo is sudo-rs and its
 * coreutils are Rust's; SITERUN_TEST_TOOLS=rust makes that the default for Debian 13.
 */
export async function startHost({
  cgroups = 'native',
  storage = 'memory',
  init = 'tini',
  shared = '',
  image = DEBIAN_13,
  node = 'quick',
  tools = image === DEBIAN_13 ? process.env.SITERUN_TEST_TOOLS : undefined,
  name = 'web1',
  beside = undefined,
} = {}) {
  const scratch = mkdtempSync(join(cacheFolder, `siterun-host-${process.pid}-`));
  const groups = makeCgroups(cgroups, basename(scratch));
  const inCgroups = (folders, command) => [
    '-c',
    'while [ "$1" != -- ]; do echo $$ >"$1/cgroup.procs" || exit; shift; done; shift; exec "$@"',
    ...['sh', ...folders, '--', ...command],
  ];
  const isQuick = node === 'quick' && existsSync(quickNode);
  const layers = isQuick ? `${quickNode}:${image.folder}` : image.folder;
  const bare = { extendEnv: false, env: { PATH, LANG: 'C.UTF-8', HOME: '/root' }, reject: false };
  const boot = execa(
    'sh',
    inCgroups(
      groups.map(({ folder }) => folder),
      [
        ...(beside ? ['nsenter', `--net=${beside.network}`] : []),
        ...['setpriv', '--pdeathsig', 'KILL', 'unshare', '--fork', '--kill-child'],
        ...(beside ? [] : ['--net']),
        ...['--mount', '--pid', '--uts', '--ipc', '--cgroup'],
        ...['sh', join(import.meta.dirname, 'boot.sh'), layers, scratch, projectFolder],
        ...[storage, init, shared, name, ...groups.map(({ hierarchy }) => hierarchy)],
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
    const enter = ['nsenter', '--target', pid, '--all', '--root', '--wd'];
    return execa('sh', inCgroups(entrances, [...enter, ...asUser(user, env, command)]), {
      ...bare,
      ...(options.input === undefined && { stdin: 'ignore' }),
      ...options,
    });
  }

  const host = { run, ...shortcutsFor(run), stop, network: `/proc/${pid}/ns/net` };
  if (tools === 'rust') await host.sh(USE_RUST_TOOLS);
  if (init === 'systemd') await host.until('systemctl is-active throwaway.target');
  return host;
}
