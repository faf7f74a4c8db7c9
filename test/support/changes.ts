// Holds what an operator's command says that it changed against what changed on the host.
import { expect } from 'vitest';

const FIND = 'find /etc /home /root /srv /var/www /var/lib/siterun /var/log/siterun';

/** Each path with its mode, owner, times and content, and what a reload of a server would alter. */
export async function snapshotOf(server) {
  const listing = await server.sh(`${FIND} -printf '%p %m %U %G %T@ %C@ %l\\n' | sort
    ${FIND} -type f -exec cksum {} + | sort
    pgrep -af '^nginx: worker process *$' || :
    grep -csE 'Reloading|resuming normal' /var/log/php*-fpm.log /var/log/apache2/error.log || :`);
  return listing.split('\n');
}

export function changesOn(server) {
  async function run(words, options) {
    const { stdout, stderr, exitCode } = await server.run(['siterun', ...words, '--json'], options);
    return { ...JSON.parse(stdout), said: stderr, exitCode };
  }

  async function changes(words, options) {
    const outcome = await run(words, options);
    expect(outcome, outcome.said).toMatchObject({ exitCode: 0, changed: true });
    return outcome;
  }

  /** The host must stay as it is, whatever the command reports. */
  async function touchesNothing(words, options) {
    const before = await snapshotOf(server);
    const outcome = await run(words, options);
    expect(await snapshotOf(server)).toEqual(before);
    return outcome;
  }

  async function changesNothing(words, { exitCode = 0, ...options } = {}) {
    const outcome = await touchesNothing(words, options);
    expect(outcome, outcome.said).toMatchObject({ exitCode, changed: false, changes: [] });
    return outcome;
  }

  /** Returns what the second run said. */
  async function twice(words) {
    await changes(words);
    return (await changesNothing(words)).said;
  }

  return { run, changes, touchesNothing, changesNothing, twice };
}
