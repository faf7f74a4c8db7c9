// What every command that runs a job has in common.
import type { KeyObject } from 'node:crypto';
import { SiterunError } from '../protocol/errors.ts';
import type { Result } from '../protocol/events.schema.ts';
import type { JobFile } from '../steps/job.schema.ts';
import { givesDownload, takesArtifact, type Step } from '../steps/steps.ts';
import { openArtifact, type Artifact } from '../transports/artifact.ts';
import { destinationAt } from '../transports/download.ts';
import { loadSigningKey } from '../transports/keys.ts';
import { signJob } from '../transports/sign.ts';
import type { Submission } from '../transports/transport.ts';
import type { JobOptions, SigningOptions } from './options.ts';
import { Session, type SessionOptions } from './session.ts';

type Say = (message: string) => void;

export function runOneStep(site: string, step: Step, options: JobOptions): Promise<Result> {
  return follow(site, options, (say) => prepare(site, { steps: [step] }, options, say));
}

/** Opens the key and the artifact that the command line names, and signs the job. */
export async function prepare(
  site: string,
  file: JobFile,
  options: SigningOptions,
  say: Say,
): Promise<Submission> {
  if (file.steps.some(takesArtifact) !== (options.artifact !== undefined)) {
    const cure =
      '--artifact PATH goes with an artifact step, an import step, or a deploy step that has no ref.';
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
  return sign(site, file, options, { key, artifact });
}

/** Applies the command line to a job and signs it. */
export function sign(
  site: string,
  file: JobFile,
  options: SigningOptions,
  { key, artifact }: { key: KeyObject; artifact?: Artifact },
): Submission {
  const { dryRun = file.dryRun, wait = file.wait, timeout = file.timeout } = options;
  const env = options.env ? { ...file.env, ...fromEnvironment(options.env) } : file.env;
  const envelope = signJob(
    { ...file, dryRun, wait, timeout, env },
    { ...options, site, artifact },
    key,
  );
  return { site, envelope, artifact, givesDownload: file.steps.some(givesDownload) };
}

/** Submits one job and reports on it. */
export function follow(
  site: string,
  options: SessionOptions,
  makeSubmission: (say: Say) => Promise<Submission>,
): Promise<Result> {
  const { output, json } = options;
  const session = new Session(site, options);
  return session.run(async () => {
    if (output === '-' && json)
      throw new SiterunError(
        'USAGE',
        '--output - and --json both need standard output. Use --result.',
      );
    const submission = await makeSubmission(session.say);
    if ((submission.givesDownload ?? false) !== (output !== undefined)) {
      const cause = 'The job and the command line disagree about a download.';
      const cure = '--output FILE goes with a backup step that has download: true.';
      throw new SiterunError('USAGE', cause, cure);
    }
    return session.submit(
      submission,
      output === undefined ? undefined : () => destinationAt(output),
    );
  });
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
