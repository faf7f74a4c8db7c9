// Runs a script as Jenkins' durable task does: from a file, into a log, and found again by a cookie.
import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { constants } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';

const COOKIE = 'JENKINS_SERVER_COOKIE';
const SOFT_KILL_MS = 5000;
const POLL_MS = 20;

const logs = new Map();

const cookieOf = (folder) => `durable-${Buffer.from(folder).toString('hex')}`;

/** Resolves to the exit status. `onLine` gets bytes, since the build decides their encoding. */
export async function runScript({ path, script, variables }, onLine) {
  const control = `${path}@tmp/durable-${randomUUID()}`;
  for (const folder of [path, control]) fs.mkdirSync(folder, { recursive: true });
  fs.writeFileSync(`${control}/script.sh`, script);
  const log = fs.openSync(`${control}/jenkins-log.txt`, 'a');
  logs.set(path, `${control}/jenkins-log.txt`);
  const reader = fs.openSync(`${control}/jenkins-log.txt`, 'r');
  let rest = Buffer.alloc(0);
  function passLines() {
    rest = Buffer.concat([rest, fs.readFileSync(reader)]);
    for (let end; (end = rest.indexOf('\n')) >= 0; rest = rest.subarray(end + 1))
      onLine(rest.subarray(0, end));
  }
  const polling = setInterval(passLines, POLL_MS);
  try {
    const shell = spawn('/bin/sh', ['-xe', `${control}/script.sh`], {
      ...{ cwd: path, stdio: ['ignore', log, log] },
      env: { ...process.env, ...variables, [COOKIE]: cookieOf(path) },
    });
    const [status, signal] = await once(shell, 'exit');
    passLines();
    if (rest.length > 0) onLine(rest);
    return status ?? 128 + constants.signals[signal];
  } finally {
    clearInterval(polling);
    logs.delete(path);
    for (const descriptor of [log, reader]) fs.closeSync(descriptor);
    fs.rmSync(control, { recursive: true, force: true });
  }
}

/** Only this agent's own descendants are looked at. Each gets TERM twice, as it may in Jenkins. */
export async function terminate(folder) {
  const deadline = Date.now() + SOFT_KILL_MS;
  const marked = family(String(process.pid)).filter((pid) =>
    readProc(`${pid}/environ`).includes(`${COOKIE}=${cookieOf(folder)}\0`),
  );
  // Children first. TERM never reaches root's processes, and the wait for them runs out.
  for (const pid of marked.flatMap(family)) {
    for (let sent = 0; sent < 2; sent++) {
      orElse(false, () => process.kill(Number(pid), 'SIGTERM'));
      await sleep(POLL_MS);
    }
    while (readProc(`${pid}/stat`) && Date.now() < deadline) await sleep(POLL_MS);
    const heldUpTheScript = !marked.includes(pid) && readProc(`${pid}/stat`) && logs.has(folder);
    if (heldUpTheScript) fs.appendFileSync(logs.get(folder), `Waited in vain for process ${pid}\n`);
  }
}

/** A process's descendants, then itself. */
function family(pid) {
  const children = orElse([], () => fs.readdirSync(`/proc/${pid}/task`)).flatMap(
    (thread) => readProc(`${pid}/task/${thread}/children`).match(/\d+/g) ?? [],
  );
  return [...children.flatMap(family), pid];
}

const readProc = (path) => orElse('', () => fs.readFileSync(`/proc/${path}`, 'utf8'));

/** The process may have gone, or be another user's. */
function orElse(fallback, attempt) {
  try {
    return attempt();
  } catch {
    return fallback;
  }
}
