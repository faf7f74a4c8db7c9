import { existsSync } from 'node:fs';
import { hostname, userInfo } from 'node:os';
import type { Writable } from 'node:stream';
import { SiterunError } from '../../protocol/errors.ts';
import type { JobEvent, Result } from '../../protocol/events.schema.ts';
import { ByteReader } from '../../system/byte-reader.ts';
import { readOrEmpty } from '../../system/files.ts';
import type { Artifact } from '../artifact.ts';
import { readHelperOutput } from '../helper-output.ts';
import { CANCEL_PATIENCE_MS, type Submission, type Transport } from '../transport.ts';
import { HELPER, openHelper, type HelperProcess } from './helper-process.ts';
import { isSudoSpeaking, sudoRefusal, type Account } from './refusal.ts';

export const sudo: Transport = {
  isChosenBy: ({ mailbox, ssh }) => mailbox === undefined && ssh === undefined,
  signedAs: 'sudo',
  defaultHost: hostname,
  delayOf: () => '0s',
  async submit(job, _options, onEvent, cancel) {
    const envelope = await job.sign({ cancel });
    return submitThroughSudo({ ...job, envelope }, onEvent, cancel);
  },
};

/** Hands a job to the helper and follows it to its result. Aborting `cancel` cancels the job. */
export async function submitThroughSudo(
  { site, envelope, artifact }: Submission,
  onEvent: (event: JobEvent) => Promise<void>,
  cancel: AbortSignal,
): Promise<Result> {
  if (!existsSync(HELPER)) {
    throw new SiterunError(
      'NOT_INSTALLED',
      `${HELPER} is missing. On this host, run: sudo siterun install`,
    );
  }
  const helper = await openHelper(site);
  if (cancel.aborted) helper.leave();
  cancel.throwIfAborted();
  helper.input.write(`${envelope}\n`);
  let sending = artifact !== undefined;
  if (artifact) {
    // A helper that refuses the job closes its input, and its result says why.
    void send(artifact, helper.input).then(
      () => (sending = false),
      () => helper.input.end(),
    );
  }
  let patience: NodeJS.Timeout | undefined;
  cancel.addEventListener('abort', () => {
    // Old versions of sudo relay no signal, so the pipe comes first; but an artifact in it is read
    // only once the job has the lock.
    if (artifact) helper.terminate();
    if (!sending) helper.input.write('cancel\n');
    patience = setTimeout(
      () => helper.output.destroy(),
      sending ? 7000 : CANCEL_PATIENCE_MS,
    ).unref();
  });

  // A deploy that is putting itself right is followed for as long as its helper shows life.
  function hear(event: JobEvent): Promise<void> {
    if (!sending) patience?.refresh();
    return onEvent(event);
  }

  // A helper that has sent its result has let go of the site, and has only to exit.
  return readToResult(helper, site, hear, cancel).finally(helper.leave);
}

async function readToResult(
  helper: HelperProcess,
  site: string,
  onEvent: (event: JobEvent) => Promise<void>,
  cancel: AbortSignal,
): Promise<Result> {
  const output = new ByteReader(helper.output);
  const { result, wasHeard, remarks } = await readHelperOutput(output, onEvent);
  if (result) return result;
  cancel.throwIfAborted();
  const { stderr, how } = await helper.ending();
  const said = (stderr || remarks).trim();
  if (!wasHeard && (how === 'ENOENT' || isSudoSpeaking(said)))
    throw sudoRefusal(site, said, ownAccount());
  const cause = `The helper ended without a result (${(said || how).slice(-500)}).`;
  const remedy = `The job may have run in part. See "siterun status ${site}", which shows a deploy that is unfinished, then run it again.`;
  throw new SiterunError('HELPER_LOST', cause, remedy);
}

async function send(artifact: Artifact, pipe: Writable): Promise<void> {
  let size = 0;
  for (const chunk of artifact.chunks()) {
    size += chunk.length;
    await new Promise<void>((resolve, reject) => {
      pipe.write(chunk, (error) => (error ? reject(error) : resolve()));
    });
  }
  if (size < artifact.size) throw new Error('the artifact shrank after it was signed');
}

function ownAccount(): Account {
  const noNewPrivileges = /^NoNewPrivs:\t1/m.test(readOrEmpty('/proc/self/status'));
  return { user: userInfo().username, noNewPrivileges };
}
