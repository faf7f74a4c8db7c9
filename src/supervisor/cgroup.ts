import { once } from 'node:events';
import { existsSync, mkdirSync, readdirSync, rmdirSync, writeFileSync } from 'node:fs';
import { SiterunError, tolerate } from '../protocol/errors.ts';
import { readOrEmpty } from '../system/files.ts';
import { startSystemProgram } from '../system/system-programs.ts';

const MOUNT = '/sys/fs/cgroup';
export const UNIFIED = existsSync(`${MOUNT}/cgroup.controllers`);
/** Where systemd runs on cgroup v2, the tree is its own and it must be asked. */
export const SYSTEMD = UNIFIED && existsSync('/run/systemd/system');

/** The folder that holds jobs' cgroups, in each hierarchy. */
const PARENTS = UNIFIED
  ? [`${MOUNT}/${SYSTEMD ? 'siterun.slice' : 'siterun'}`]
  : ['memory', 'cpu', 'cpuacct', 'pids']
      .filter((controller) => existsSync(`${MOUNT}/${controller}/cgroup.procs`))
      .map((controller) => `${MOUNT}/${controller}/siterun`);

/**
 * One job's cgroup: a folder under v2, and one for each controller under v1. A write may fail because
 * this kernel or container lacks the feature, or the cgroup has just gone.
 */
export class Cgroup {
  readonly #name: string;

  constructor(name: string) {
    this.#name = name;
  }

  static forJob(site: string, id: string): Cgroup {
    return new Cgroup(`siterun-${site}_${id}.scope`);
  }

  static ofSite(site: string): Cgroup[] {
    const names = PARENTS.filter(existsSync).flatMap((parent) => readdirSync(parent));
    return [...new Set(names)]
      .filter((name) => name.startsWith(`siterun-${site}_`))
      .map((name) => new Cgroup(name));
  }

  get folders(): string[] {
    return PARENTS.map((parent) => `${parent}/${this.#name}`).filter(existsSync);
  }

  /** Makes what the host allows. The caller reads back what came of it. */
  async create(systemdProperties: string[]): Promise<void> {
    if (SYSTEMD) return this.#startScope(systemdProperties);
    for (const parent of PARENTS)
      tolerate(() => mkdirSync(`${parent}/${this.#name}`, { recursive: true }));
    if (!UNIFIED) return;
    // All in one write: in a container, cpu or pids without memory would make the tree unusable.
    for (const folder of [MOUNT, ...PARENTS])
      tolerate(() => writeFileSync(`${folder}/cgroup.subtree_control`, '+memory +cpu +pids'));
  }

  read(file: string): string {
    return this.folders.map((folder) => readOrEmpty(`${folder}/${file}`)).find(Boolean) ?? '';
  }

  write(file: string, value: string | number): void {
    for (const folder of this.folders)
      tolerate(() => writeFileSync(`${folder}/${file}`, String(value), { flag: 'r+' }));
  }

  /** A process in another PID namespace is listed as 0, which kill() takes for our own group. */
  processes(): number[] {
    const lists = this.folders.map((folder) => readOrEmpty(`${folder}/cgroup.procs`));
    return lists.flatMap((list) => list.split('\n').map(Number)).filter((pid) => pid > 0);
  }

  remove(): void {
    if (!SYSTEMD) for (const folder of this.folders) tolerate(() => rmdirSync(folder));
  }

  /** systemd drops a scope once it is empty. An idle `cat` keeps it until its counters are read. */
  async #startScope(properties: string[]): Promise<void> {
    const settings = ['Delegate=yes', ...properties].map((property) => `--property=${property}`);
    const scope = ['--scope', '--quiet', '--collect', '--slice=siterun', `--unit=${this.#name}`];
    const child = tolerate(() => startSystemProgram('systemd-run', [...scope, ...settings, 'cat']));
    // The OOM killer takes it last. Were it exempt (-1000), too small a limit would hang it.
    tolerate(() => writeFileSync(`/proc/${String(child?.pid)}/oom_score_adj`, '-999'));
    child?.stdin?.write('\n');
    if (child?.stdout) await Promise.race([once(child.stdout, 'data'), once(child, 'exit')]);
    // A caller can cause either, by a signal or its own process limit, and must not shed limits so.
    if (properties.length > 0 && (!child || child.signalCode))
      throw new SiterunError('LIMIT_UNENFORCEABLE', 'systemd-run could not run. See that it can.');
  }
}
