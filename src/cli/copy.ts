// A copy is three jobs: a check of the receiver, a backup of the source, and an import.
import { Option, type Command } from 'commander';
import { writeFileSync } from 'node:fs';
import { reasonOf, SiterunError } from '../protocol/errors.ts';
import type { Result } from '../protocol/events.schema.ts';
import { makeResult } from '../protocol/events.ts';
import { parseJson } from '../protocol/validation.ts';
import type { JobFile } from '../steps/job.schema.ts';
import type { Step } from '../steps/steps.ts';
import { artifactIn, openScratchFile, scratchFolder } from '../transports/artifact.ts';
import type { Destination } from '../transports/download.ts';
import { loadSigningKey } from '../transports/keys.ts';
import { readInput } from '../transports/read-input.ts';
import { sign } from './job-command.ts';
import {
  addOutputOptions,
  addSigningOptions,
  defineCommand,
  parseSite,
  type JobOptions,
} from './options.ts';
import { Session } from './session.ts';

type CopyOptions = JobOptions & { files: boolean; fromKey?: string; origin?: string };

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
    .option('--origin <file>', "a job file's origin, as JSON, for both audit logs");
  addOutputOptions(addSigningOptions(command)).action(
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
  if (from === to) throw new SiterunError('USAGE', 'A site cannot be copied to itself. Name two.');
  const key = await loadSigningKey(options.key);
  const fromKey = options.fromKey ? await loadSigningKey(options.fromKey) : key;
  const origin = await readOrigin(options.origin);
  const jobOf = (step: Step): JobFile => ({ steps: [step], origin });
  const fd = openScratch();

  const check = jobOf({ type: 'import', from, checkOnly: true });
  const checked = await session.submit(sign(to, check, options, { key }));
  if (checked.error) return checked;

  // The variables are for the receiver's copy.after.
  const backup = jobOf({ type: 'backup', files: options.files, download: true, keep: false });
  const signed = sign(from, backup, { ...options, env: undefined }, { key: fromKey });
  const source = await session.submit(signed, () => destinationIn(fd));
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
  const artifact = artifactIn(fd, sent);
  const load = sign(to, jobOf({ type: 'import', from }), options, { key, artifact });
  return { ...(await session.submit(load)), source };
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
