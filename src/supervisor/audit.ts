import * as fs from 'node:fs';
import type * as Pino from 'pino';
import type { Key } from '../policy/policy.schema.ts';
import { messageOf, SiterunError, tolerate } from '../protocol/errors.ts';
import type { Result } from '../protocol/events.schema.ts';
import type { Job } from '../protocol/job.schema.ts';
import { redactFields, secretsOf } from '../protocol/secrets.ts';
import { nextLineOf } from '../system/files.ts';
import { pathOf } from '../system/pinned.ts';
import type { Holder, Station } from './environment.ts';

const { O_APPEND, O_CREAT, O_DIRECTORY, O_NOFOLLOW, O_RDWR } = fs.constants;
const REFUSALS_AN_HOUR = 100;
const SPARE_BYTES = 16 * 1024 * 1024;

/** A site's audit log. Each method returns only once its record is on disk. */
export class Audit {
  id: string | null = null;
  secrets: string[] = [];
  readonly #station: Station;
  #logger?: Pino.Logger;
  #signed = {};
  #started = false;

  constructor(station: Station) {
    this.#station = station;
  }

  /** pino is loaded at the first call, which can be while the worker starts. */
  logger(): Pino.Logger {
    // eslint-disable-next-line @typescript-eslint/no-require-imports
    const { pino, stdTimeFunctions } = require('pino') as typeof Pino;
    const { site, logs } = this.#station;
    const options = { base: { version: 1, site }, timestamp: stdTimeFunctions.isoTime };
    const write = (line: string): void => append(logs, `${site}.jsonl`, line);
    return (this.#logger ??= pino(options, { write }));
  }

  readonly identify = (job: Job, { name: key }: Key): void => {
    this.id = job.id;
    this.secrets = secretsOf(job);
    const origin = job.origin && redactFields(job.origin, this.secrets);
    // A refusal's record names the steps' types only, so that it stays small.
    this.#signed = { id: job.id, key, origin, steps: job.steps.map(({ type }) => ({ type })) };
  };

  started({ env = {}, dryRun, artifact, ...job }: Job, owner: string): void {
    const steps = job.steps.map((step) => redactFields(step, this.secrets));
    this.#record('started', { owner, steps, env: Object.keys(env), dryRun, artifact });
    this.#started = true;
  }

  interrupted({ id, caller, key }: Holder): void {
    this.logger().warn({ event: 'interrupted', id, caller, key });
  }

  ended({ status, revision, durationMs, usage, ...result }: Result): void {
    const message = result.error?.message.slice(0, 1000);
    const outcome = { status, error: result.error && { code: result.error.code, message } };
    if (this.#started) {
      const steps = result.steps.map(({ type, status, changed }) => ({ type, status, changed }));
      return this.#record('finished', { ...outcome, steps, revision, durationMs, usage });
    }
    // The CLI starts a helper before it knows whether it has a job to send.
    if (result.error?.code === 'JOB_MISSING') return;
    // Junk, which needs no key, must not crowd out the refusals of signed jobs.
    const count = tolerate(() => countRefusal(this.#station, this.id ? '_signed' : ''));
    const left = REFUSALS_AN_HOUR - (count ?? Infinity);
    if (left >= 0) this.#record('refused', { ...outcome, lastThisHour: left === 0 || undefined });
  }

  #record(event: string, fields: object): void {
    const { name: caller, uid: callerUid } = this.#station.caller;
    const record = { event, caller, callerUid, ...this.#signed, ...fields };
    this.logger()[event === 'refused' ? 'warn' : 'info'](record);
  }
}

/** Counts this hour's refusals as the size of a file, which needs no lock. A full disk has room for none. */
function countRefusal({ site, logs, stateFolder }: Station, kind: string): number {
  const hourOf = (time = 0): number => Math.floor(time / 3_600_000);
  const file = `${stateFolder('refusals')}/${site}${kind}`;
  const { bavail, bsize } = fs.statfsSync(logs);
  if (bavail * bsize < SPARE_BYTES) return Infinity;
  const last = fs.statSync(file, { throwIfNoEntry: false });
  if (hourOf(last?.mtimeMs) !== hourOf(Date.now())) fs.writeFileSync(file, '');
  else if (last && last.size >= REFUSALS_AN_HOUR) return Infinity;
  fs.appendFileSync(file, '.');
  return fs.statSync(file).size;
}

/** Opens the file anew for each record, so that logrotate needs no signal. */
function append(logs: string, name: string, line: string): void {
  const open: number[] = [];
  try {
    // Some systems let the syslog group write to /var/log, so pin the folder and judge that.
    const folder = fs.openSync(logs, O_DIRECTORY | O_NOFOLLOW);
    open.push(folder);
    const { uid, mode } = fs.fstatSync(folder);
    if (uid !== process.getuid?.() || mode & 0o022) throw new Error('others can change its folder');
    const file = fs.openSync(`${pathOf(folder)}/${name}`, O_RDWR | O_APPEND | O_CREAT | O_NOFOLLOW);
    open.push(file);
    const { size } = fs.fstatSync(file);
    const bytes = nextLineOf(file, size, line);
    if (fs.writeSync(file, bytes) < bytes.length) {
      fs.ftruncateSync(file, size);
      throw new Error('the disk is full');
    }
    fs.fsyncSync(file);
    if (size === 0) fs.fsyncSync(folder);
  } catch (error) {
    const cause = `Cannot write the audit log ${logs}/${name} (${messageOf(error)}).`;
    const cure = 'No job starts until it can. Free some space, or run: sudo siterun install';
    throw new SiterunError('AUDIT_UNWRITABLE', cause, cure);
  } finally {
    open.forEach((fd) => fs.closeSync(fd));
  }
}
