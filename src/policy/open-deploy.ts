// How a site's journal looks from outside the job that writes it. The owner can write anything there.
import { isMarkedProcess } from '../system/processes.ts';

/** After so many, a recovery that nobody asked for is not tried again. Each may add a dump. */
export const MAX_UNATTENDED_ATTEMPTS = 5;

/** A deploy, a rollback or a restore that has not ended. */
export interface OpenDeploy {
  kind: string;
  job: string;
  stage: string;
  /** `unfinished`: no process is working on it. */
  state: 'running' | 'recovering' | 'unfinished';
  /** Visitors are kept out. */
  closed: boolean;
  /** Of recovering it unattended. */
  attempts: number;
}

interface UncheckedJournal {
  kind?: unknown;
  job?: unknown;
  begun?: unknown;
  worker?: unknown;
  recovering?: unknown;
  attempts?: unknown;
  maintenance?: unknown;
  gate?: { closed?: unknown } | null;
}

/** The last stage that began. The lines that part a recipe are none. */
export const lastStage = <T>(begun: T[]): T | string =>
  begun.findLast((name) => name !== 'committed' && name !== 'prepared') ?? 'start';

export function openDeployOf(
  readJournal: () => UncheckedJournal | undefined,
  site: string,
  uid: number,
): OpenDeploy | undefined {
  const journal = readJournal();
  if (!journal) return undefined;
  const { kind, job, begun, worker, recovering, attempts, maintenance, gate } = journal;
  const isAtWork = typeof worker === 'number' && isMarkedProcess(worker, site, uid);
  // Its worker may have ended it just now.
  if (!isAtWork && !readJournal()) return undefined;

  const activity = recovering ? 'recovering' : 'running';
  return {
    kind: wordsOr('deploy', kind),
    job: wordsOr('unknown', job),
    stage: wordsOr('unknown', lastStage(Array.isArray(begun) ? begun : [])),
    state: isAtWork ? activity : 'unfinished',
    closed: maintenance === 'ours' || maintenance === 'theirs' || gate?.closed === true,
    attempts: typeof attempts === 'number' ? attempts : 0,
  };
}

export const isWorthAnAttempt = (deploy?: OpenDeploy): boolean =>
  deploy?.state === 'unfinished' && deploy.attempts < MAX_UNATTENDED_ATTEMPTS;

export function describeOpenDeploy({ kind, job, stage, state, closed }: OpenDeploy): string {
  const where = {
    running: `is running, at "${stage}"`,
    recovering: `got as far as "${stage}" and is being put right`,
    unfinished: `was cut short at "${stage}"`,
  }[state];
  return `The ${kind} of job ${job} ${where}${closed ? ', with the site in maintenance' : ''}.`;
}

const wordsOr = (fallback: string, value: unknown): string =>
  typeof value === 'string' && /^[\w (),-]{1,60}$/.test(value) ? value : fallback;
