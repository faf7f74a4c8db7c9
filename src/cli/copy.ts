// A copy is three jobs: a check of the receiver, a backup of the source, and an import.
import { Option, type Command } from 'commander';
import { writeFileSync } from 'node:fs';
import { reasonOf, SiterunError } from '../protocol/errors.ts';
import type { Result } from '../protocol/events.schema.ts';
import { makeResult } from '../protocol/events.ts';
import { parseJson } from '../protocol/validation.ts';
import type { JobFile } from '../steps/job.schema.ts';
import type { Step } from '../steps/steps.ts';
import {
  artifactIn,
  openScratchFile,
  scratchFolder,
  type Artifact,
} from '../transports/artifact.ts';
import type { Destination } from '../transports/download.ts';
import { readInput } from '../transports/read-input.ts';
import { loadSigner } from '../transports/signer.ts';
import { parseDestination } from '../transports/ssh/destination.ts';
import { jobFrom } from './job-command.ts';
import {
  addOutputOptions,
  addSigningOptions,
  addSshOptions,
  defineCommand,
  parseSite,
  type JobOptions,
} from './options.ts';
import { Session } from './session.ts';
import { asCommandError } from './surroundings.ts';

interface CopyOptions extends JobOptions {
  files: boolean;
  fromKey?: string;
  fromSsh?: string;
  fromHost?: string;
  origin?: string;
}

interface Ends {
  /** As the receiver's copy.from has it. */
  sourceName: string;
  sourceOptions: JobOptions;
  receiverOptions: JobOptions;
}

export function addCopy(program: Command): void {
  const summary = "replace one site's database and files with another's, and sanitise them";
  const command = defineCommand(program, 'copy', summary, 'sudo siterun copy alpha alpha-staging')
    .argument('<from>', 'the site to copy', parseSite)
    .argument(
      '<to>',
      'the site whose data is replaced; its copy.from must name the first',
      parseSite,
    )
    .option('--no-files', 'copy only the database')
    .addOption(
      new Option('--from-key <file>', "the source's key (default: --key)").env(
        'SITERUN_FROM_KEY_FILE',
      ),
    )
    .option('--from-ssh <address>', "the source's server, if it is not the receiver's")
    .option('--from-host <name>', 'with --from-ssh, as --host for the source')
    .option('--origin <file>', "a job file's origin, as JSON, for both audit logs");
  addSshOptions(addOutputOptions(addSigningOptions(command))).action(
    async (from: string, to: string, options: CopyOptions) => {
      const session = new Session(to, options);
      await session.run(() => copy(from, to, options, session));
    },
  );
}

async function copy(
  from: string,
  to: string,
  options: CopyOptions,
  session: Session,
): Promise<Result> {
  const { sourceName, sourceOptions, receiverOptions } = endsOf(from, to, options);
  const signer = await loadSigner(options.key);
  const fromSigner = options.fromKey ? await loadSigner(options.fromKey) : signer;
  const origin = await readOrigin(options.origin);
  const fileOf = (step: Step): JobFile => ({ steps: [step], origin });
  const toReceiver = (step: Step, artifact?: Artifact): Promise<Result> => {
    const jobFor = jobFrom(fileOf(step), receiverOptions, { signer, artifact });
    return session.submit(jobFor(to), undefined, receiverOptions);
  };
  const fd = openScratch();

  const checked = await toReceiver({ type: 'import', from: sourceName, checkOnly: true });
  if (checked.error) return checked;

  const backup = fileOf({ type: 'backup', files: options.files, download: true, keep: false });
  const backupJob = jobFrom(backup, sourceOptions, { signer: fromSigner })(from);
  const source = await session
    .submit(backupJob, () => destinationIn(fd), sourceOptions)
    .catch((error: unknown) => makeResult(from, asCommandError(error)));
  if (source.error) {
    const { code, message } = source.error;
    const error = new SiterunError(
      code,
      `${from} gave no backup, so ${to} is untouched: ${message}`,
    );
    return makeResult(to, error, { source });
  }
  if (options.dryRun) return { ...checked, source };

  const sent = source.steps[0]?.details?.download;
  if (!sent)
    throw new SiterunError('DOWNLOAD_FAILED', `${from} sent no backup. Run the copy again.`);
  const loaded = await toReceiver({ type: 'import', from: sourceName }, artifactIn(fd, sent));
  return { ...loaded, source };
}

/** Without --from-ssh, the source is on the receiver's server. */
function endsOf(from: string, to: string, options: CopyOptions): Ends {
  const { ssh, fromSsh } = options;
  if (from === to && (fromSsh ?? ssh) === ssh)
    throw new SiterunError('USAGE', 'A site cannot be copied to itself. Name two.');
  if (fromSsh === undefined && options.fromHost !== undefined)
    throw new SiterunError('USAGE', '--from-host goes with --from-ssh. Add that, or leave it out.');
  // The variables are for the receiver's copy.after.
  const sourceOptions = { ...options, env: undefined, key: options.fromKey ?? options.key };
  if (fromSsh === undefined) return { sourceName: from, sourceOptions, receiverOptions: options };

  const withoutSsh = { ...options, sshIdentity: undefined, sshKnownHosts: undefined };
  return {
    sourceName: `${parseDestination(fromSsh).host}:${from}`,
    sourceOptions: { ...sourceOptions, ssh: fromSsh, host: options.fromHost },
    receiverOptions: ssh === undefined ? withoutSsh : options,
  };
}

/** Signing checks its fields. */
async function readOrigin(path: string | undefined): Promise<JobFile['origin']> {
  if (path === undefined) return undefined;
  const origin = parseJson((await readInput(path)).toString());
  if (origin) return origin;
  throw new SiterunError('USAGE', `${path} is not JSON.`, 'Write: {"url": "...", "user": "..."}');
}

function openScratch(): number {
  try {
    return openScratchFile(scratchFolder());
  } catch (error) {
    const cause = `Cannot make a file in ${scratchFolder()} (${reasonOf(error)}).`;
    throw new SiterunError('USAGE', cause, 'Set TMPDIR to a directory with room for the backup.');
  }
}

function destinationIn(fd: number): Destination {
  const name = `the backup to ${scratchFolder()}, or wherever TMPDIR points`;
  return { name, write: (bytes) => writeFileSync(fd, bytes) };
}
