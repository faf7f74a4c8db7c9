// `site serve`: serves a site as its flags say, and writes them into the policy.
import { allPolicies, loadPolicy } from '../../policy/compile/load.ts';
import type { Serve } from '../../policy/serve.schema.ts';
import { SiterunError, tolerate } from '../../protocol/errors.ts';
import { policyFile } from '../../system/paths.ts';
import { listSites } from '../apply/apply.ts';
import { checkPolicy } from '../apply/policy-checks.ts';
import { applySaved } from '../site/save-policy.ts';
import type { Voice } from '../voice.ts';
import { adviceFor } from './advice.ts';
import { describeChanges, editPolicy, changesToServe, changesToStop } from './edit-policy.ts';
import { fixCommand, needsHandOver } from './hand-over.ts';
import { setServedByPolicy } from './in-force.ts';
import { detectFamily } from './layout.ts';
import { asFlag, optionsOf, problemWithOptions } from './options.ts';
import { placesOf } from './places.ts';
import { planFiles } from './plan.ts';
import { resolveSite } from './resolve-site.ts';
import { serve, stopServing } from './serve.ts';
import type { Family, Site } from './serve.types.ts';
import { keysInFiles, keysInForce } from './sftp-keys.ts';
import { chooseWebAccounts } from './web-account.ts';

/** As the policy's keys, except that `sftpKeys` names files. */
export type Flags = Serve;

export async function serveByFlags(name: string, flags: Flags, voice: Voice): Promise<void> {
  const { site, keys } = await resolveFlags(name, flags);
  const changes = changesToServe(site, keys);
  await serve(site, voice, (attempt) => {
    if (changes.length > 0) editPolicy(name, changes, attempt);
  });
  if (changes.length === 0) return;
  setServedByPolicy(name, false);
  await passOnPolicy(name, voice);
}

/** The files go to `say`, and what else a real run would do to `warn`. */
export async function printFiles(name: string, flags: Flags, { say, warn }: Voice): Promise<void> {
  const { site, keys } = await resolveFlags(name, flags);
  for (const { path, content } of planFiles(site)) say(`==> ${path} <==\n${content}`);
  const changes = describeChanges(changesToServe(site, keys));
  if (changes) warn(`A real run also sets in ${policyFile(name)}: ${changes}.`);
  if (needsHandOver(site)) warn(`Then it runs: ${fixCommand(site)}`);
  for (const line of await adviceFor(site)) warn(line);
}

/** Needs no policy, so it works after "site remove" too. */
export async function removeByFlag(
  name: string,
  layout: Family | undefined,
  voice: Voice,
): Promise<void> {
  const policy = tolerate(() => loadPolicy(name));
  const changes = policy ? changesToStop(name, policy) : [];
  const family = layout ?? policy?.serve?.hostLayout ?? detectFamily(asFlag);
  const wasServed = await stopServing({ name, family }, voice, (attempt) => {
    if (changes.length > 0) editPolicy(name, changes, attempt);
  });
  voice.say(
    wasServed
      ? `Kept the site's files, any policy, its web user, its logs and ${placesOf(name).state}.`
      : `siterun does not serve ${name}.`,
  );
  if (changes.length > 0) await passOnPolicy(name, voice);
}

async function resolveFlags(name: string, flags: Flags): Promise<{ site: Site; keys: Serve }> {
  const problem = problemWithOptions(optionsOf(flags, asFlag));
  if (problem) throw new SiterunError('USAGE', problem);
  const others = allPolicies(listSites(() => undefined));
  const policy = loadPolicy(name);
  checkPolicy(name, policy, others);

  const keys = { ...flags };
  if (flags.sftpKeys) keys.sftpKeys = await keysInFiles(flags.sftpKeys);
  // With no file given, the keys stay as they are.
  else if (flags.sftp && policy.serve?.sftpKeys) keys.sftpKeys = keysInForce(name);
  const options = optionsOf(keys, asFlag);
  return { site: await resolveSite({ name, policy, options, others }, chooseWebAccounts), keys };
}

/** So that a mailbox has the edited policy, and the next `apply` finds nothing to do. */
async function passOnPolicy(name: string, voice: Voice): Promise<void> {
  await applySaved(name, { ...voice, say: () => undefined }, { leavesWeb: true });
}
