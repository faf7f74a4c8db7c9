// Makes the web servers' configuration match a policy's `serve`.
import { existsSync } from 'node:fs';
import { posix } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { isServed, objectionToJobs } from '../../policy/compile/served.ts';
import { readServed } from '../../policy/gate.ts';
import { servedPathOf } from '../../policy/layout.ts';
import type { Policy } from '../../policy/policy.schema.ts';
import type { Serve } from '../../policy/serve.schema.ts';
import { SiterunError } from '../../protocol/errors.ts';
import { siterun } from '../command-line.ts';
import type { Difference } from '../difference.ts';
import { isRunning, startCommand } from '../serve/daemons.ts';
import { differencesOf, fileDifferences, lapsesOf, reloadsFor } from '../serve/differences.ts';
import { familyInForce, isServedByPolicy, setServedByPolicy } from '../serve/in-force.ts';
import { asKey, optionsOf } from '../serve/options.ts';
import { daemonsWith, planFiles, staleFiles } from '../serve/plan.ts';
import { resolveSite } from '../serve/resolve-site.ts';
import { serve, stopServing, vettedFiles } from '../serve/serve.ts';
import type { Site } from '../serve/serve.types.ts';
import { vetWebAccounts } from '../serve/web-account.ts';
import type { Voice } from '../voice.ts';

interface Subject {
  site: string;
  policy: Policy;
  all: Map<string, Policy>;
}

export function resolveByPolicy({ site, policy, all }: Subject, keys: Serve): Promise<Site> {
  const request = { name: site, policy, options: optionsOf(keys, asKey), others: all };
  return resolveSite(request, vetWebAccounts);
}

/**
 * After a change of `layout` or `docroot`, only a deploy makes the directory to be served. Until then
 * the web server keeps the one that it has. Returns the reason, if that is so.
 */
export function reasonToWait({
  site,
  policy,
}: Pick<Subject, 'site' | 'policy'>): string | undefined {
  const served = readServed(site)?.docroot;
  if (!policy.serve || served === undefined || !existsSync(served)) return undefined;
  const wanted = posix.join(policy.root, servedPathOf(policy));
  if (existsSync(wanted)) return undefined;
  return `${wanted} does not exist yet, so ${site} is still served from ${served}. Deploy it, then run: ${siterun('apply', site)}`;
}

export async function applyServing(subject: Subject, voice: Voice): Promise<void> {
  const { site: name, policy } = subject;
  if (policy.serve) {
    const site = await resolveByPolicy(subject, policy.serve);
    await assertMoveKeepsItUp(site);
    const isRecorded = (): boolean => readServed(name)?.webUser !== undefined;
    const wasRecorded = isRecorded();
    await serve(site, namingSite(name, voice)).finally(() => {
      if (!wasRecorded && isRecorded()) setServedByPolicy(name, true);
    });
  } else if (isServedByPolicy(name)) {
    await stopServing({ name, family: familyInForce(name) }, namingSite(name, voice));
    voice.say(`${name}: its policy has no "serve", so it is no longer served`);
  } else assertMayStayServed(subject, voice);
}

/** What `applyServing` would do. */
export async function checkServing(subject: Subject, voice: Voice): Promise<Difference[]> {
  const { site: name, policy } = subject;
  if (policy.serve) {
    const site = await resolveByPolicy(subject, policy.serve);
    await assertMoveKeepsItUp(site);
    const differences = differencesOf(site, vettedFiles(site, voice.warn));
    if (differences.length === 0) return lapsesOf(site);
    return [...differences, ...(await reloadsFor(site, differences))];
  }
  if (!isServedByPolicy(name)) {
    assertMayStayServed(subject, voice);
    return [];
  }
  const site = { name, family: familyInForce(name) };
  const removals = fileDifferences(site, []);
  return [...removals, ...(await reloadsFor(site, removals))];
}

/** `apply` reports the changes of all sites in one list. */
function namingSite(name: string, voice: Voice): Voice {
  const record: Voice['record'] = (change) =>
    voice.record({ ...change, message: `${name}: ${change.message}` });
  const did = (message: string): void => {
    record({ message });
    voice.say(message);
  };
  return { ...voice, record, did };
}

/** A slip in `with` or `phpVersion` must not move a live site to a server that is stopped. */
async function assertMoveKeepsItUp(site: Site): Promise<void> {
  const removed = staleFiles(site.name, site.family, planFiles(site));
  const left: string[] = [];
  for (const daemon of daemonsWith(removed, site.name, site.family)) {
    if (daemon.name !== 'sshd' && (await isRunning(daemon))) left.push(daemon.unit);
  }
  if (left.length === 0) return;
  for (const daemon of [site.front, site.fpm]) {
    if (!daemon || (await isRunning(daemon))) continue;
    throw new SiterunError(
      'SERVE_FAILED',
      `The policy moves ${site.name} from ${left.join(' and ')} to ${daemon.unit}, which is not running. Its web configuration was not changed.`,
      `Correct "serve", or first run: ${startCommand(daemon)}`,
    );
  }
}

/** A site that `site serve` set up is never taken down because its policy has lost the keys. */
function assertMayStayServed({ site, policy }: Subject, { warn }: Voice): void {
  if (!isServed(site)) return;
  const fault = objectionToJobs(site, policy);
  if (fault) throw fault;
  warn(withoutKeys(site));
}

export const withoutKeys = (site: string): string =>
  `${site} is served, but its policy has no "serve", so apply leaves its web configuration alone. Add those keys, or have "site serve" write them by running it again with the same flags. To stop serving it: ${siterun('site', 'serve', site, '--remove')}`;

/** Whether the web servers' files would be the same under both. */
export function areAlikeToWeb(one: Policy, other: Policy): boolean {
  return isDeepStrictEqual(webInputsOf(one), webInputsOf(other));
}

function webInputsOf(policy: Policy): unknown[] {
  const { serve, owner, group, webUser, root, docroot, layout, profile, php } = policy;
  const { application, permissions, limits, deploy } = policy;
  const accounts = [owner, group, webUser];
  const paths = [root, docroot, layout, application, permissions, deploy.shared, deploy.sharedAs];
  return [serve, profile, php, accounts, paths, { ...limits, timeout: null, recovery: null }];
}
