import { existsSync } from 'node:fs';
import { hostname, userInfo } from 'node:os';
import type { Writable } from 'node:stream';
import { SiterunError } from '../../protocol/errors.ts';
import type { JobEvent, Result } from '../../protocol/events.schema.ts';
import { parseJson } from '../../protocol/validation.ts';
import { ByteReader } from '../../system/byte-reader.ts';
import { policyFile } from '../../system/paths.ts';
import type { Artifact } from '../artifact.ts';
import { CANCEL_PATIENCE_MS, type Submission, type Transport } from '../transport.ts';
import { HELPER, openHelper, type HelperProcess } from './helper-process.ts';

export const sudo: Transport = {
  isChosenBy: ({ mailbox }) => mailbox === undefined,
  defaultHost: hostname,
  delayOf: () => '0s',
  submit(submission, { pickup }, onEvent, cancel) {
    if (pickup === undefined) return submitThroughSudo(submission, onEvent, cancel);
    throw new SiterunError(
      'USAGE',
      '--pickup is for a mailbox. Add --mailbox DIR, or leave it out.',
    );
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
  let [heard, remarks] = [false, ''];
  for (let line; (line = await output.line(Infinity));) {
    const text = line.toString();
    const event = parseJson(text) as JobEvent | undefined;
    if (event?.event === 'result') return event;
    if (event) await onEvent(event);
    // sudo or PAM may have its say here, and a killed helper may leave half an event.
    else if (!text.startsWith('{')) remarks = `${remarks}${text}\n`.slice(-4000);
    heard ||= event !== undefined;
  }
  cancel.throwIfAborted();
  const { stderr, how } = await helper.ending();
  const said = (stderr || remarks).trim();
  if (!heard && (how === 'ENOENT' || /^(sudo|Sorry)|sudoers/m.test(said)))
    throw sudoRefusal(site, said);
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

function sudoRefusal(site: string, stderr: string): SiterunError {
  const user = userInfo().username;
  const cause = `sudo refused (${stderr || 'it is not installed'}).`;
  const cure = stderr.includes('must have a tty')
    ? `With visudo, add the line: Defaults:${user} !requiretty`
    : `It needs the rule "${user} ALL=(root) NOPASSWD: ${HELPER} run ${site}". ` +
      `Check the site's name, list ${user} under callers in ${policyFile(site)}, and run: sudo siterun apply ${site}`;
  return new SiterunError('SUDO_REFUSED', cause, cure);
}
