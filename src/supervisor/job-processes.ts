import { setTimeout as sleep } from 'node:timers/promises';
import { limitsOf } from '../policy/limits.ts';
import type { Limits } from '../policy/policy.schema.ts';
import { SiterunError } from '../protocol/errors.ts';
import type { Outcome } from '../protocol/events.schema.ts';
import { onlyLook } from '../steps/steps.ts';
import { markedProcesses, signalAll } from '../system/processes.ts';
import type { VerifiedJob } from './admission/arrival.ts';
import type { Caller } from './caller.ts';
import { UNIFIED, type Cgroup } from './cgroup.ts';
import type { Environment } from './environment.ts';
import { applyLimits, limitsHit, usageOf } from './limits.ts';

const KILL_PATIENCE_MS = 4000;

/** Keeps track of a job's processes, through a cgroup where the host has them, and always the mark. */
export class JobProcesses {
  /** In the mark and the cgroup. A job that only looks has one of its own, and so meets no other's processes. */
  name: string;
  readonly #environment: Environment;
  readonly #caller: Caller;
  #job?: { cgroup: Cgroup; limits: Limits; uid: number };

  constructor(environment: Environment, caller: Caller) {
    this.name = environment.site;
    this.#environment = environment;
    this.#caller = caller;
  }

  /** The files that a process writes "0" to, to join. Under v1, `tasks` spares a kernel-wide lock. */
  get entrances(): string[] {
    const file = UNIFIED ? 'cgroup.procs' : 'tasks';
    return (this.#job?.cgroup.folders ?? []).map((folder) => `${folder}/${file}`);
  }

  /** Ends whatever a killed job left, then sets this one's limits. It comes after the lock. */
  async prepare(verified: VerifiedJob): Promise<void> {
    const { job, accounts } = verified;
    if (onlyLook(job.steps)) this.name = `${job.site}:${process.pid}`;
    else await this.#killAll(accounts.uid);
    const limits = limitsOf(verified);
    const cgroup = this.#environment.cgroups.forJob(this.name, job.id);
    this.#job = { cgroup, limits, uid: accounts.uid };
    const missed = await this.#caller.unlessStopped(applyLimits(cgroup, limits));
    if (missed.length === 0) return;
    const cause = `This host cannot enforce these limits: ${missed.join(', ')}.`;
    const message = `${cause} ${this.#environment.limitsRemedy}, or take them out of the policy.`;
    if (limits.required) throw new SiterunError('LIMIT_UNENFORCEABLE', message);
    this.#caller.warn(message);
  }

  /** Ends every process of the job, and adds what it used and which limit it hit. */
  async close(outcome: Outcome): Promise<Outcome> {
    if (!this.#job) return outcome;
    const { cgroup, limits, uid } = this.#job;
    let { error } = outcome;
    for (const name of limitsHit(cgroup, limits)) {
      const message = `The job hit its ${name} limit of ${limits[name]} (limits.${name} in the policy).`;
      // A CPU limit only slows a job down, and a job that was stopped has its cause already.
      if (name === 'cpu' || !error || this.#caller.signal.aborted) {
        this.#caller.warn(message);
        continue;
      }
      const code = name === 'memory' ? 'MEMORY_LIMIT' : 'PROCESS_LIMIT';
      error = new SiterunError(code, message, `Raise it, or use less. ${error.message}`);
    }
    const usage = usageOf(cgroup);
    await this.#killAll(uid).catch((stuck: Error) => this.#caller.warn(stuck.message));
    return { ...outcome, usage, error };
  }

  async #killAll(uid: number): Promise<void> {
    const cgroups = this.#environment.cgroups.ofSite(this.name);
    const deadline = performance.now() + KILL_PATIENCE_MS;
    for (;;) {
      // The slow search comes first, so that no id has long to pass to another process.
      const pids = markedProcesses(this.name, uid);
      pids.push(...cgroups.flatMap((cgroup) => cgroup.processes()));
      if (pids.length === 0) return cgroups.forEach((cgroup) => cgroup.remove());
      if (performance.now() > deadline) {
        const cause = `A process of an earlier job (${String(pids[0])}) outlives SIGKILL.`;
        const remedy =
          'It is probably stuck on a disk or a network mount. Mend that, and try again.';
        throw new SiterunError('LEFTOVER_PROCESSES', cause, remedy);
      }
      // Either of these keeps a process that forks quickly from staying ahead of the list.
      for (const cgroup of cgroups) {
        cgroup.write('cgroup.kill', 1);
        cgroup.write('pids.max', 0);
      }
      signalAll(pids, 'SIGKILL');
      await sleep(5);
    }
  }
}
