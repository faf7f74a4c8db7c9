// ssh carries the helper's own input and output. The server's end is entry.sh, which starts sudo.
import packageJson from '../../../package.json' with { type: 'json' };
import { SiterunError } from '../../protocol/errors.ts';
import type { JobEvent, Result } from '../../protocol/events.schema.ts';
import { statusOf } from '../../protocol/events.ts';
import { readHelperOutput } from '../helper-output.ts';
import { passphraseIn } from '../passphrases.ts';
import { isSudoSpeaking, sudoRefusal } from '../sudo/refusal.ts';
import type { PendingJob, Transport, TransportOptions } from '../transport.ts';
import { NOT_FOUND, sshCommand, sshEnvironment } from './command.ts';
import { connect, type Connection } from './connection.ts';
import { parseDestination } from './destination.ts';
import * as failures from './failures.ts';
import { PROTOCOL, readGreeting, type Greeting } from './greeting.ts';
import { JobSender } from './sender.ts';

const GREETING_SECONDS = 60;
const MAX_EVENT_BYTES = 64 * 1024 * 1024;

/** A server that has greeted. */
interface Server {
  address: string;
  connection: Connection;
  greeting: Greeting;
  options: TransportOptions;
}

export const ssh: Transport = {
  isChosenBy: (options) => options.ssh !== undefined,
  // The helper cannot tell a caller that came over ssh from any other.
  signedAs: 'sudo',
  // Only the server knows. Its greeting says.
  defaultHost: () => undefined,
  delayOf: () => '0s',
  submit: submitThroughSsh,
};

async function submitThroughSsh(
  job: PendingJob,
  options: TransportOptions,
  onEvent: (event: JobEvent) => Promise<void>,
  cancel: AbortSignal,
): Promise<Result> {
  const { ssh: address = '', sshKnownHosts: knownHosts } = options;
  const passphrase = passphraseIn('SITERUN_SSH_PASSPHRASE');
  const command = sshCommand(parseDestination(address), options, passphrase);
  cancel.throwIfAborted();
  const connection = await connect(command, sshEnvironment(passphrase));
  try {
    const attempt = { address, knownHosts, hasPassphrase: passphrase !== undefined };
    const greeting = await awaitGreeting(connection, attempt, cancel);
    return await runJob(job, { address, connection, greeting, options }, onEvent, cancel);
  } finally {
    connection.close();
  }
}

async function awaitGreeting(
  connection: Connection,
  attempt: failures.Attempt,
  cancel: AbortSignal,
): Promise<Greeting> {
  let isLate = false;
  const timer = setTimeout(() => {
    isLate = true;
    connection.close();
  }, GREETING_SECONDS * 1000);
  if (cancel.aborted) connection.close();
  cancel.addEventListener('abort', connection.close);
  const { greeting, noise } = await readGreeting(connection.output);
  cancel.removeEventListener('abort', connection.close);
  clearTimeout(timer);

  cancel.throwIfAborted();
  if (isLate) throw failures.silentServer(attempt.address, GREETING_SECONDS);
  if (!greeting) throw failures.failureToStart(attempt, await connection.ending(), noise);
  if (greeting.protocol === PROTOCOL) return greeting;
  throw failures.otherProtocol(attempt.address, greeting.release);
}

async function runJob(
  job: PendingJob,
  server: Server,
  onEvent: (event: JobEvent) => Promise<void>,
  cancel: AbortSignal,
): Promise<Result> {
  const { site, artifact } = job;
  const { connection, greeting } = server;
  const envelope = await job.sign({ serverName: greeting.host, cancel });
  cancel.throwIfAborted();

  const sender = new JobSender(connection, { site, envelope, artifact }, cancel);
  function hear(event: JobEvent): Promise<void> {
    sender.notice(event);
    return onEvent(event);
  }
  const { result, wasHeard, remarks } = await readHelperOutput(
    connection.output,
    hear,
    MAX_EVENT_BYTES,
  ).finally(() => sender.end());

  if (result) return checkedResult(result, site, server);
  if (sender.isWithdrawn) cancel.throwIfAborted();
  throw await failureAfterSending(site, server, wasHeard, remarks);
}

async function failureAfterSending(
  site: string,
  { address, connection, greeting, options }: Server,
  wasHeard: boolean,
  remarks: string,
): Promise<SiterunError> {
  const { status, said } = await connection.ending();
  const command = failures.statusCommand(site, options);
  // Above 128 lie ssh's own failure, and a signal that killed it.
  if (status === undefined || status > 128) return failures.outcomeUnknown(address, said, command);

  const words = `${remarks}${said}`.trim();
  const account = { ...greeting, server: address };
  if (!wasHeard && status === NOT_FOUND) return sudoRefusal(site, '', account);
  if (!wasHeard && isSudoSpeaking(words)) return sudoRefusal(site, words, account);
  const why = failures.lastWords(words) || `status ${status}`;
  const cause = `The helper on ${address} ended without a result (${why}).`;
  const remedy = `The job may have run in part. See: ${command}`;
  return new SiterunError('HELPER_LOST', cause, remedy);
}

function checkedResult(result: Result, site: string, { address, greeting }: Server): Result {
  const { error } = result;
  const isConsistent = result.status === statusOf(error && new SiterunError(error.code));
  if (!Array.isArray(result.steps) || !isConsistent || (!error && result.site !== site)) {
    const cause = `What ${address} sent is no result of this job, so its outcome is unknown.`;
    throw new SiterunError('RESPONSE_INVALID', cause, 'Find out what answers for that account.');
  }
  // The job passed this release's own schema before it was signed.
  if (error?.code === 'JOB_MALFORMED' && greeting.release !== packageJson.version)
    error.message += ` The server has siterun ${greeting.release} and this is ${packageJson.version}, so it may need an upgrade.`;
  return { ...result, site };
}
