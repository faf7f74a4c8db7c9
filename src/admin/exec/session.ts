// Connects the owner's program to root's input and output. A process that holds a terminal can read
// what is typed there, or type into it, for as long as it lives. So the owner never gets root's.
import { constants } from 'node:os';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { isatty } from 'node:tty';
import { closeInheritedDescriptors } from '../../system/descriptors.ts';
import { IN_NEW_KEYRING } from '../../system/keyring.ts';
import { SYSTEM_PATH } from '../../system/paths.ts';
import { markedProcesses, signalAll, withMarkOf } from '../../system/processes.ts';
import { startProgram, type Ending, type Program } from '../../system/programs.ts';
import type { PreparedCommand } from './prepare.ts';

const [STDIN, STDOUT, STDERR] = [0, 1, 2];
const GRACE_MS = 3000;
const POLL_MS = 50;
const LAST_OUTPUT_MS = 100;
/** As a shell has them. */
const SIGNAL_STATUS_BASE = 128;
const NOT_STARTED_STATUS = 126;

/**
 * Should this process be killed, runuser must not go on passing what root types to the owner.
 * setpriv has the option from util-linux 2.33 on.
 */
const ENDING_WITH_PARENT = [
  'sh',
  '-c',
  'setpriv --pdeathsig TERM true 2>/dev/null || exec "$@"; exec setpriv --pdeathsig TERM "$@"',
  'sh',
];

const WITH_STDERR_FROM_4 = ['sh', '-c', 'exec "$@" 2>&4 4>&-', 'sh'];

interface Session extends PreparedCommand {
  owner: string;
  uid: number;
  /** By which a stop finds its processes. */
  mark: string;
}

/** Returns the program's exit status. What it leaves in the background lives on, unless it was stopped. */
export async function runSession(session: Session, stop: AbortSignal): Promise<number> {
  closeInheritedDescriptors();
  const isInteractive = isatty(STDIN) && isatty(STDOUT);
  const runuser = isInteractive ? startOnNewTerminal(session) : startWithRelays(session);
  // It suspends itself if the program does, which would leave root at a dead terminal.
  process.on('SIGCHLD', () => runuser.signal('SIGCONT'));

  let stopping: Promise<void> | undefined;
  const onStop = (): void => {
    stopping = endProcesses(runuser, session);
  };
  stop.addEventListener('abort', onStop);
  const ending = await runuser.exited;
  stop.removeEventListener('abort', onStop);
  await stopping;

  // What root types from here on is for root's shell.
  if (runuser.stdin) process.stdin.destroy();
  // A process in the background may keep a relay open for ever.
  await Promise.race([runuser.ended, sleep(LAST_OUTPUT_MS)]);
  await nextTurn();
  runuser.leave();
  return exitStatusOf(ending);
}

/** runuser, as root, holds root's terminal and copies between that and the program's own. */
function startOnNewTerminal(session: Session): Program {
  // runuser puts standard error on the new terminal too, so a redirected one goes round it.
  const redirected = isatty(STDERR) ? [] : [STDERR];
  const command = isatty(STDERR) ? session.command : [...WITH_STDERR_FROM_4, ...session.command];
  const runuser = startProgram(asOwner({ ...session, command }, ['--pty']), {
    env: { PATH: SYSTEM_PATH },
    stdio: [STDIN, STDOUT, STDERR, Buffer.from(session.variables), ...redirected],
    inOwnSession: true,
  });
  process.on('SIGWINCH', () => runuser.signal('SIGWINCH'));
  return runuser;
}

/** Files and pipes are passed as they are. In place of a terminal, the program gets a pipe to here. */
function startWithRelays(session: Session): Program {
  const pass = (fd: number): number | 'pipe' => (isatty(fd) ? 'pipe' : fd);
  const runuser = startProgram(asOwner(session, []), {
    env: { PATH: SYSTEM_PATH },
    stdio: [pass(STDIN), pass(STDOUT), pass(STDERR), Buffer.from(session.variables)],
    inOwnSession: true,
  });
  const { stdin, stdout, stderr } = runuser;
  if (stdin) process.stdin.on('error', () => stdin.end()).pipe(stdin);
  // A write to a terminal blocks, so nothing piles up here.
  stdout?.on('data', (chunk: Buffer) => process.stdout.write(chunk));
  stderr?.on('data', (chunk: Buffer) => process.stderr.write(chunk));
  return runuser;
}

/** Each part ends by executing the next, so the process that starts is runuser. */
function asOwner({ owner, mark, command }: Session, flags: string[]): string[] {
  const runuser = ['runuser', ...flags, '-u', owner, '--'];
  return [...IN_NEW_KEYRING, ...ENDING_WITH_PARENT, ...runuser, ...withMarkOf(mark), ...command];
}

/** TERM, then KILL, as for a job. runuser is spared if it can be, so that it gives the program's status. */
async function endProcesses(runuser: Program, { mark, uid }: Session): Promise<void> {
  const living = (): number[] => markedProcesses(mark, uid);
  signalAll(living(), 'SIGTERM');

  const deadline = performance.now() + GRACE_MS;
  while (living().length > 0 && performance.now() < deadline) await sleep(POLL_MS);
  signalAll(living(), 'SIGKILL');

  // The program had not got its mark yet, or has shed it.
  const ending = await Promise.race([runuser.exited, sleep(GRACE_MS / 3, null, { ref: false })]);
  if (!ending) runuser.terminate();
}

function exitStatusOf({ exitCode, signal }: Ending): number {
  if (signal) return SIGNAL_STATUS_BASE + constants.signals[signal as NodeJS.Signals];
  return exitCode ?? NOT_STARTED_STATUS;
}
