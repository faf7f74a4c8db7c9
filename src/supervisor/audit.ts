import * as fs from 'node:fs';
import type { Key } from '../policy/policy.schema.ts';
import type { AuditRecord, RootsWork } from '../protocol/audit-record.ts';
import { asSiterunError, messageOf, tolerate } from '../protocol/errors.ts';
import type { Result } from '../protocol/events.schema.ts';
import { statusOf } from '../protocol/events.ts';
import { redactFields, secretsOf } from '../protocol/secrets.ts';
import type { Job } from '../steps/job.schema.ts';
import { appendToAuditLog } from './audit-file.ts';
import type { Environment } from './environment.ts';
import type { Holder } from './lock.ts';

const REFUSALS_AN_HOUR = 100;
const SPARE_BYTES = 16 * 1024 * 1024;
const MAX_MESSAGE_LENGTH = 1000;

/** What a job leaves in its site's audit log. Each method returns only once its record is on disk. */
export class Audit {
  /** Null until the job's signature has verified. */
  id: string | null = null;
  secrets: string[] = [];
  readonly #environment: Environment;
  readonly #warn: (message: string) => void;
  #signer: { id?: string; key?: string } = {};
  #request = {};
  #hasStarted = false;

  constructor(environment: Environment, warn: (message: string) => void) {
    this.#environment = environment;
    this.#warn = warn;
  }

  identify(job: Job, key: Key): void {
    this.id = job.id;
    this.secrets = secretsOf(job);
    this.#signer = { id: job.id, key: key.name };
    // A refusal's record names the steps' types only, so that it stays small.
    this.#request = {
      origin: job.origin && redactFields(job.origin, this.secrets),
      steps: job.steps.map(({ type }) => ({ type })),
    };
  }

  started({ env = {}, dryRun, artifact, ...job }: Job, owner: string): void {
    const steps = job.steps.map((step) => redactFields(step, this.secrets));
    this.#record('started', {
      ...this.#request,
      owner,
      steps,
      env: Object.keys(env),
      dryRun,
      artifact,
    });
    this.#hasStarted = true;
  }

  interrupted({ id, caller, key }: Holder): void {
    appendToAuditLog(this.#environment, 'warn', { event: 'interrupted', id, caller, key });
  }

  /**
   * Logs the start and the end of what root does within a job. A log that has filled up meanwhile
   * is only a warning, since the work may be an undo's.
   */
  async during<T>(
    kind: RootsWork,
    about: object,
    work: () => Promise<T>,
    outcomeOf: (result: T) => object = () => ({}),
  ): Promise<T> {
    this.#recordOrWarn(`${kind}-started`, about);
    try {
      const result = await work();
      this.#recordOrWarn(`${kind}-finished`, {
        ...about,
        status: 'succeeded',
        ...outcomeOf(result),
      });
      return result;
    } catch (thrown) {
      const error = asSiterunError(thrown);
      this.#recordOrWarn(`${kind}-finished`, {
        ...about,
        status: statusOf(error),
        error: { code: error.code },
      });
      throw thrown;
    }
  }

  ended({ status, revision, durationMs, usage, ...result }: Result): void {
    const error = result.error && {
      code: result.error.code,
      message: result.error.message.slice(0, MAX_MESSAGE_LENGTH),
    };
    const outcome = { ...this.#request, status, error };
    if (this.#hasStarted) {
      const steps = result.steps.map(({ type, status, changed }) => ({ type, status, changed }));
      return this.#record('finished', { ...outcome, steps, revision, durationMs, usage });
    }

    // The CLI starts a helper before it knows whether it has a job to send.
    if (error?.code === 'JOB_MISSING') return;
    // Junk, which needs no key, must not crowd out the refusals of signed jobs.
    const count = tolerate(() => countRefusal(this.#environment, this.id ? '_signed' : ''));
    if (count === undefined) return;
    this.#record('refused', { ...outcome, lastThisHour: count === REFUSALS_AN_HOUR || undefined });
  }

  #recordOrWarn(event: AuditRecord['event'], fields: object): void {
    try {
      this.#record(event, fields);
    } catch (error) {
      this.#warn(messageOf(error));
    }
  }

  #record(event: AuditRecord['event'], fields: object): void {
    const { name: caller, uid: callerUid } = this.#environment.caller;
    const record = { event, caller, callerUid, ...this.#signer, ...fields };
    appendToAuditLog(this.#environment, event === 'refused' ? 'warn' : 'info', record);
  }
}

/**
 * Counts this hour's refusals as the size of a file, which needs no lock. Undefined if there is no
 * room for this one, in the hour or on the disk.
 */
function countRefusal({ site, logs, stateFolder }: Environment, kind: string): number | undefined {
  const { bavail, bsize } = fs.statfsSync(logs);
  if (bavail * bsize < SPARE_BYTES) return undefined;

  const hourOf = (time = 0): number => Math.floor(time / 3_600_000);
  const file = `${stateFolder('refusals')}/${site}${kind}`;
  const last = fs.statSync(file, { throwIfNoEntry: false });
  if (hourOf(last?.mtimeMs) !== hourOf(Date.now())) fs.writeFileSync(file, '');
  else if (last && last.size >= REFUSALS_AN_HOUR) return undefined;

  fs.appendFileSync(file, '.');
  const count = fs.statSync(file).size;
  return count <= REFUSALS_AN_HOUR ? count : undefined;
}
