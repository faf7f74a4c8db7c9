// `siterun exec`. It is no job: the CLI does all of it, as root, and the helper has no part in it.
import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { resolveAccounts } from '../../policy/accounts.ts';
import { loadHostSettings, loadPolicy } from '../../policy/compile/load.ts';
import { describeOpenDeploy } from '../../policy/open-deploy.ts';
import { messageOf } from '../../protocol/errors.ts';
import { workFolder } from '../../system/paths.ts';
import { logOperatorsAction } from '../audit-log.ts';
import { asUser, siterun } from '../command-line.ts';
import type { Say } from '../files.ts';
import { runAs } from '../run-as.ts';
import { conditionOf } from '../site/condition.ts';
import { withoutPasswords } from './passwords.ts';
import { preparedCommand } from './prepare.ts';
import { runSession } from './session.ts';

/** Runs a program as a site's owner, and returns its exit status. */
export async function exec(site: string, command: string[], say: Say): Promise<number> {
  const policy = loadPolicy(site);
  const { owner } = policy;
  const { uid, gid } = resolveAccounts(policy, loadHostSettings().minUid);
  const id = randomUUID();
  // Apart from the jobs' own, which each of them empties.
  const tmp = join(workFolder(site), `exec-${id.slice(0, 8)}`);
  const prepared = preparedCommand(command, { site, id, policy, gid, tmp });

  const stop = stopOnSignals();
  const startedAt = performance.now();
  warnOfDeploy(site, say);
  logOperatorsAction(site, {
    event: 'exec-started',
    id,
    owner,
    command: withoutPasswords(command),
  });

  // A job ends the processes that carry the site's own mark, so these get another.
  const exitCode = await runSession({ ...prepared, owner, uid, mark: `${site}:${id}` }, stop);

  const status = stop.aborted ? 'cancelled' : exitCode === 0 ? 'succeeded' : 'failed';
  const durationMs = Math.round(performance.now() - startedAt);
  try {
    logOperatorsAction(site, { event: 'exec-finished', id, status, exitCode, durationMs });
  } catch (error) {
    say(`siterun: ${messageOf(error)}`);
  }
  await removeAsOwner(owner, tmp, say);
  return exitCode;
}

function stopOnSignals(): AbortSignal {
  const controller = new AbortController();
  for (const signal of ['SIGTERM', 'SIGINT', 'SIGHUP', 'SIGQUIT'])
    process.on(signal, () => controller.abort());
  return controller.signal;
}

function warnOfDeploy(site: string, say: Say): void {
  const { deploy } = conditionOf(site);
  if (!deploy) return;
  const advice =
    deploy.state === 'unfinished'
      ? `Putting it right may undo what you change now. Run: ${siterun('recover', site)}`
      : 'exec does not wait for it, so the code and the database may change under your program.';
  say(`siterun: ${describeOpenDeploy(deploy)} ${advice}`);
}

async function removeAsOwner(owner: string, folder: string, say: Say): Promise<void> {
  const script = 'chmod -R u+rwx -- "$1"; rm -rf -- "$1"';
  const { status } = await runAs(owner, ['sh', '-c', script, 'sh', folder]);
  if (status === 0) return;
  say(`siterun: Could not remove ${folder}. Run: ${asUser(owner, 'rm', '-rf', folder)}`);
}
