// What every command that runs a job has in common.
import { SiterunError } from '../protocol/errors.ts';
import type { Result } from '../protocol/events.schema.ts';
import type { JobFile } from '../steps/job.schema.ts';
import { takesArtifact, type Step } from '../steps/steps.ts';
import { discardedOnceSent, openArtifact, type Artifact } from '../transports/artifact.ts';
import { destinationAt } from '../transports/download.ts';
import { holdsPassphrase } from '../transports/passphrases.ts';
import { pendingJob } from '../transports/sign.ts';
import { loadSigner, type Signer } from '../transports/signer.ts';
import type { PendingJob } from '../transports/transport.ts';
import type { JobOptions, SigningOptions } from './options.ts';
import { Session, type SessionOptions } from './session.ts';
import { chosenSites, NAMED_BY_FLAG } from './site-choice.ts';

type Say = (message: string) => void;
/** A job whose key and artifact are open, and that lacks only its site. */
export type JobFor = (site: string) => PendingJob;

export function runOneStep(site: string, step: Step, options: JobOptions): Promise<Result> {
  return follow(site, options, (say) => prepare({ steps: [step] }, options, say));
}

/** Opens the key and the artifact that the command line names. */
export async function prepare(file: JobFile, options: SigningOptions, say: Say): Promise<JobFor> {
  if (file.steps.some(takesArtifact) !== (options.artifact !== undefined)) {
    const cure =
      '--artifact PATH goes with an artifact step, an import step, or a deploy step that has no ref.';
    throw new SiterunError(
      'USAGE',
      `The job and the command line disagree about an artifact. ${cure}`,
    );
  }
  const signer = await loadSigner(options.key);
  const artifact =
    options.artifact === undefined
      ? undefined
      : await openArtifact(options.artifact, { keyFile: options.key, say });
  return jobFrom(file, options, { signer, artifact });
}

/** Applies the command line to a job. */
export function jobFrom(
  file: JobFile,
  options: SigningOptions,
  { signer, artifact }: { signer: Signer; artifact?: Artifact },
): JobFor {
  const { dryRun = file.dryRun, wait = file.wait, timeout = file.timeout } = options;
  const env = options.env ? { ...file.env, ...fromEnvironment(options.env) } : file.env;
  const whole = { ...file, dryRun, wait, timeout, env };
  return (site) => pendingJob(whole, { ...options, site, artifact }, signer);
}

/** Submits a job, to its site or to each that the flags name, and reports on it. */
export function follow(
  site: string,
  options: SessionOptions,
  makeJob: (say: Say) => Promise<JobFor>,
): Promise<Result> {
  const { output, json } = options;
  const session = new Session(site === NAMED_BY_FLAG ? '' : site, options);
  return session.run(async () => {
    if (output === '-' && json)
      throw new SiterunError(
        'USAGE',
        '--output - and --json both need standard output. Use --result.',
      );
    const sites = chosenSites(site, options);
    if (sites && (output ?? options.mailbox) !== undefined)
      throw new SiterunError(
        'USAGE',
        '--output and --mailbox are for one site. Run each by itself.',
      );
    const jobFor = await makeJob(session.say);
    const job = jobFor(sites?.[0] ?? site);
    if ((job.givesDownload ?? false) !== (output !== undefined)) {
      const cause = 'The job and the command line disagree about a download.';
      const cure = '--output FILE goes with a backup step that has download: true.';
      throw new SiterunError('USAGE', cause, cure);
    }
    if (sites) return session.submitEach(sites.map(jobFor));
    const artifact = job.artifact && discardedOnceSent(job.artifact);
    return session.submit(
      { ...job, artifact },
      output === undefined ? undefined : () => destinationAt(output),
    );
  });
}

function fromEnvironment(names: string[]): Record<string, string> {
  return Object.fromEntries(
    names.map((name) => {
      if (holdsPassphrase(name))
        throw new SiterunError('USAGE', `${name} is never sent. Take it out of --env.`);
      const value = process.env[name];
      if (value !== undefined) return [name, value];
      throw new SiterunError('USAGE', `--env names ${name}, which is not set. Export it first.`);
    }),
  );
}
