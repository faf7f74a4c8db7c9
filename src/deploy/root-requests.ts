// The stages that need root. The helper grants them only in a step that `mayAskRoot`.
import { findDrift } from '../permissions/owner/find-drift.ts';
import type { Focus } from '../permissions/owner/focus.ts';
import { doOwnersPart } from '../permissions/owner/owners-part.ts';
import { reloadsOf } from '../policy/reloads.ts';
import { SiterunError } from '../protocol/errors.ts';
import type { Request, Scope } from '../protocol/worker.schema.ts';
import { mayAskRoot } from '../steps/steps.ts';
import type { Context } from '../worker/context.ts';

/** `permissions fix`, in the whole site or a part of it. False if root could not be asked. */
export async function fixPermissions(site: Context, focus: Focus = {}): Promise<boolean> {
  const search = (): Promise<Scope | undefined> => findDrift(site, focus).catch(() => undefined);
  const rootsPart = (scope?: Scope): Promise<boolean> =>
    askRoot({ type: 'repair', scope }, `siterun fix ${site.job.site}`, site);

  const scope = await search();
  if (!(await rootsPart(scope))) return false;
  const uploads = focus.recent && scope?.folders;
  const { changed } = await doOwnersPart('fix', site, { ...focus, uploads });
  // An owner outside the web group loses a folder's setgid bit by giving it an ACL.
  return changed ? rootsPart(await search()) : true;
}

export async function reloadAll(site: Context): Promise<void> {
  for (const name of reloadsOf(site.policy))
    await askRoot({ type: 'reload', name }, `a reload step for ${name}`, site);
}

/** Root starts them again by itself, once the deploy is finished or undone. */
export async function pauseWorkers(site: Context): Promise<void> {
  for (const name of site.policy.deploy.pause) {
    site.channel.say(`pausing with ${name}`);
    await askRoot({ type: 'pause', name }, `a reload step for ${name}`, site);
  }
}

/** False if root cannot be asked: the helper has gone, or the job is mending another job's deploy. */
async function askRoot(
  request: Request,
  instead: string,
  { channel, step }: Context,
): Promise<boolean> {
  const reply = step && mayAskRoot(step) ? await channel.request(request) : undefined;
  if (!reply) {
    channel.warn(`Root's part was left out, since this job cannot ask for it. Run ${instead}.`);
    return false;
  }
  if (reply.summary) channel.say(reply.summary);
  if (!reply.error) return true;
  const { code, message } = reply.error;
  const known = code === 'PROFILE_MISMATCH' || code === 'PERMISSIONS_INCOMPLETE';
  throw new SiterunError(known ? code : 'STEP_FAILED', message);
}
