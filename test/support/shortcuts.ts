import { setTimeout as sleep } from 'node:timers/promises';

export const PATH = '/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin';

/** A command line that runs a program as a user, with these variables and few others. */
export function asUser(user, env, command) {
  const become = ['setpriv', '--reuid', user, '--regid', user, '--init-groups', '--reset-env'];
  const variables = Object.entries({ PATH, LANG: 'C.UTF-8', ...env }).map((pair) => pair.join('='));
  return [...(user ? become : []), 'env', ...variables, ...command];
}

/** What tests do in a host, given the function that runs a program there. */
export function shortcutsFor(run, { patienceSeconds = 30, pollMs = 30 } = {}) {
  /** Runs a script that must succeed, and returns what it printed. */
  async function sh(script, options) {
    const result = await run(['bash', '--norc', '-euc', script], options);
    if (result.failed) throw new Error(`${script}\n${result.stdout}\n${result.stderr}`);
    return result.stdout;
  }

  const write = (path, input, { mode = '644', user } = {}) =>
    sh(`mkdir -p "$(dirname "$F")"; cat >"$F"; chmod ${mode} "$F"`, {
      input,
      user,
      env: { F: path },
    });
  const read = (path) => sh('cat "$F"', { env: { F: path } });
  const exists = async (path) => !(await run(['stat', path])).failed;

  /** Waits until a script succeeds. */
  async function until(script, seconds = patienceSeconds) {
    const deadline = Date.now() + seconds * 1000;
    while ((await run(['bash', '--norc', '-c', script])).failed) {
      if (Date.now() > deadline) throw new Error(`Still false after ${seconds} s: ${script}`);
      await sleep(pollMs);
    }
  }

  return { sh, write, read, exists, until };
}
