import { resolveAccounts } from '../../policy/accounts.ts';
import { parseEnvelope } from '../../protocol/envelope.ts';
import { parseJob } from '../../steps/job.ts';
import type { Arrival, VerifiedJob } from './arrival.ts';
import {
  checkArtifact,
  checkDownload,
  checkKeyAllowsSteps,
  checkNeedsNoRoot,
  checkNotFrozen,
  checkPolicyAllowsSteps,
  checkRootCommands,
  checkVariables,
} from './contents.ts';
import { checkNotReplayed } from './replay.ts';
import {
  checkCaller,
  checkFreshness,
  checkHost,
  checkKeyExpiry,
  checkSignature,
  checkSite,
  checkTransport,
} from './sender.ts';

/**
 * All of admission, in the order that docs/security.md lists. It changes nothing. A job passes it
 * before it takes the site's lock, and again once it holds that.
 */
export function admit(line: Buffer, arrival: Arrival): VerifiedJob {
  const { policy, settings, freeze } = arrival;

  // The first check, of the size, was made while the line was read.
  const { payload, signatures } = parseEnvelope(line);
  const key = checkSignature(payload, signatures, arrival);
  const job = parseJob(payload);
  arrival.onSigned(job, key);

  checkKeyExpiry(key, arrival);
  checkCaller(key, arrival);
  checkSite(job, arrival);
  checkHost(job, arrival);
  checkTransport(job, arrival);
  checkFreshness(job, arrival);
  checkNotReplayed(job, arrival.replayFile);

  const accounts = resolveAccounts(policy, settings.minUid);
  if (!arrival.hasRoot) checkNeedsNoRoot(job, policy);
  checkKeyAllowsSteps(job, key);
  checkRootCommands(job, policy);
  checkArtifact(job, policy);
  checkDownload(job);
  checkVariables(job, policy);
  checkPolicyAllowsSteps(job, key, policy);
  checkNotFrozen(job, key, freeze);

  return { job, key, policy, settings, accounts, freeze } as VerifiedJob;
}
