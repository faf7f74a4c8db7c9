// `site add` for a site that has a policy. It never edits that policy.
import { hostsDefaults, loadPolicy } from '../../policy/compile/load.ts';
import { isServed } from '../../policy/compile/served.ts';
import type { Policy } from '../../policy/policy.schema.ts';
import { messageOf, SiterunError } from '../../protocol/errors.ts';
import { policyFile } from '../../system/paths.ts';
import { siterun } from '../command-line.ts';
import type { Voice } from '../voice.ts';
import { readAddRecord } from './add-record.ts';
import { createAsOwner } from './create.ts';
import { askForSshLine } from './next-steps.ts';
import { assertNoSecretIn, sshLineFor, type AddOptions } from './plan.ts';
import { readPublicKey } from './public-key.ts';
import { mismatchesOf, type Mismatch } from './request.ts';
import { applySaved } from './save-policy.ts';

export async function addAgain(site: string, options: AddOptions, voice: Voice): Promise<void> {
  if (options.gitUrl !== undefined) assertNoSecretIn(options.gitUrl);
  const request = { ...options, keys: options.publicKey.map(readPublicKey) };
  const sshLine = sshLineFor(site, options);
  const policy = existingPolicy(site);
  const first = readAddRecord(site);
  const mismatches = mismatchesOf(request, policy, {
    first,
    isServed: isServed(site),
    defaults: hostsDefaults().defaults,
  });
  if (mismatches.length > 0) throw refusal(site, mismatches);

  voice.say(`${site}: ${policyFile(site)} has all that is asked for, and is unchanged`);
  if (options.dryRun) return;
  await applySaved(site, voice);
  // The first run may have been cut short. Its root may since have been moved.
  const folders = (first?.firstFolders ?? []).filter((path) => path.startsWith(`${policy.root}/`));
  await createAsOwner(folders, policy.owner, voice.did);
  askForSshLine(site, sshLine, options.caller).forEach((line) => voice.say(line));
}

function existingPolicy(site: string): Policy {
  try {
    return loadPolicy(site);
  } catch (error) {
    const cause = `The site ${site} exists, and its policy does not load: ${messageOf(error)}`;
    const cure = `Correct it, or remove it first with: ${siterun('site', 'remove', site)}`;
    throw new SiterunError('USAGE', `${cause}\n${cure}`);
  }
}

function refusal(site: string, mismatches: Mismatch[]): SiterunError {
  const lines = [
    `The site ${site} exists, and ${policyFile(site)} differs from what is asked for:`,
    ...mismatches.map(
      ({ key, held, asked }) => `  ${key}: the policy has ${held}; this command asks for ${asked}`,
    ),
    'Correct the command, or change the policy with:',
    `  ${siterun('site', 'set', site, ...mismatches.flatMap(({ remedy }) => remedy))}`,
  ];
  return new SiterunError('USAGE', lines.join('\n'));
}
