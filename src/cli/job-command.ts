// What every command that runs a job has in common.
import { closeSync, openSync, writeFileSync } from 'node:fs';
import { errnoOf, exitStatusOf, SiterunError } from '../protocol/errors.ts';
import type { Result } from '../protocol/events.schema.ts';
import { escapeControls, makeResult, siteStateAfterStop } from '../protocol/events.ts';
import { worstFirst } from '../report/findings.ts';
import { junitReport } from '../report/junit.ts';
import { Progress } from '../report/progress.ts';
import type { JobFile } from '../steps/job.schema.ts';
import { takesArtifact, type Step } from '../steps/steps.ts';
import { openArtifact } from '../transports/artifact.ts';
import { loadSigningKey } from '../transports/keys.ts';
import { signJob } from '../transports/sign.ts';
import type { Submission } from '../transports/transport.ts';
import { transportNameFor, TRANSPORTS } from '../transports/transports.ts';
import type { JobOptions, OutputOptions, SigningOptions } from './options.ts';
import { asCommandError } from './surroundings.ts';

type Say = (message: string) => void;

const OUTPUT_CLOSED = 'Cancelled, because standard output was closed (as by "head") or is full.';

export function runOneStep(site: string, step: Step, options: JobOptions): Promise<Result> {
  return follow(site, options, (say) => prepare(site, { steps: [step] }, options, say));
}

/** Applies the command line to a job and signs it. */
export async function prepare(
  site: string,
  file: JobFile,
  options: SigningOptions,
  say: Say,
): Promise<Submission> {
  const { dryRun = file.dryRun, wait = file.wait, timeout = file.timeout } = options;
  const env = options.env ? { ...file.env, ...fromEnvironment(options.env) } : file.env;
  if (file.steps.some(takesArtifact) !== (options.artifact !== undefined)) {
    const cure = '--artifact PATH goes with an artifact step, or a deploy step that has no ref.';
    throw new SiterunError(
      'USAGE',
      `The job and the command line disagree about an artifact. ${cure}`,
    );
  }
  const key = await loadSigningKey(options.key);
  const artifact =
    options.artifact === undefined
      ? undefined
      : await openArtifact(options.artifact, { keyFile: options.key, say });
  const envelope = signJob(
    { ...file, dryRun, wait, timeout, env },
    { ...options, site, artifact },
    key,
  );
  return { site, envelope, artifact };
}

/** Submits a job and reports on it. Whatever goes wrong, here or there, ends in a result. */
export async function follow(
  site: string,
  options: OutputOptions & { bareOutput?: boolean },
  makeSubmission: (say: Say) => Promise<Submission>,
): Promise<Result> {
  const { json, bareOutput } = options;
  const progress = new Progress(
    json || bareOutput ? process.stderr : process.stdout,
    bareOutput && !json,
  );
  let resultFile: number | undefined;
  let junitFile: number | undefined;
  let id: string | null = null;
  let result: Result;
  const output = { closed: false };
  let cancel: AbortSignal | undefined;
  // Ctrl-C also ends a reader such as "tee", and is then the cause.
  process.stdout.on('error', () => (output.closed ||= !cancel?.aborted));
  try {
    // Opened first: a job whose result cannot be kept must not run, nor an old result remain.
    resultFile = openReport(options.result);
    junitFile = openReport(options.junit);
    const submission = await makeSubmission((message) => progress.say(message));
    site = submission.site;
    cancel = cancelOnSignals();
    result = await TRANSPORTS[transportNameFor(options)].submit(
      submission,
      options,
      (event) => {
        if (event.event === 'admitted') id = event.id;
        return progress.show(event);
      },
      cancel,
    );
  } catch (error) {
    result = makeResult(site, asCommandError(error), { id });
  }
  for (const step of result.steps) step.details?.findings?.sort(worstFirst);
  if (output.closed && result.error?.code === 'CANCELLED') {
    const state = siteStateAfterStop(result.steps);
    result.error.message = OUTPUT_CLOSED + (state ? `\n${state}` : ' Run the job again.');
  }
  progress.summarise(result);
  const line = `${escapeControls(JSON.stringify(result))}\n`;
  if (json) process.stdout.write(line);
  writeReport(resultFile, line);
  writeReport(junitFile, junitReport(result));
  process.exitCode = exitStatusOf(result.error);
  return result;
}

function openReport(path: string | undefined): number | undefined {
  try {
    return path === undefined ? undefined : openSync(path, 'w');
  } catch (error) {
    const cause = `Cannot write ${String(path)} (${String(errnoOf(error))}).`;
    throw new SiterunError('USAGE', cause, 'Name a file in a folder that you can write to.');
  }
}

function writeReport(fd: number | undefined, text: string): void {
  if (fd === undefined) return;
  writeFileSync(fd, text);
  closeSync(fd);
}

/** Jenkins may send TERM twice. Each one asks for the same orderly end. */
function cancelOnSignals(): AbortSignal {
  const controller = new AbortController();
  const cancel = (): void =>
    controller.abort(new SiterunError('CANCELLED', 'Cancelled. Run the job again to finish.'));
  for (const signal of ['SIGTERM', 'SIGINT', 'SIGHUP']) process.on(signal, cancel);
  process.stdout.on('error', cancel);
  return controller.signal;
}

function fromEnvironment(names: string[]): Record<string, string> {
  return Object.fromEntries(
    names.map((name) => {
      const value = process.env[name];
      if (value !== undefined) return [name, value];
      throw new SiterunError('USAGE', `--env names ${name}, which is not set. Export it first.`);
    }),
  );
}
