import * as fs from 'node:fs';
import { messageOf, SiterunError } from '../../../protocol/errors.ts';
import { assertFoldersClosed, isMadeByHand, makeFolders } from '../make-folders.ts';
import { assertIsOwner, recordsFolder, resolveOwnPath, type Setup } from '../setup.ts';
import { loadTerms } from '../terms.ts';

/** Checks and makes all that a handler needs before its first request. Returns the mailbox. */
export function prepareToServe(setup: Setup): string {
  const { policy } = loadTerms(setup);
  assertIsOwner(policy);
  const records = recordsFolder(setup);
  try {
    for (const name of ['locks', 'replay', 'refusals', 'handlers'])
      fs.mkdirSync(`${records}/${name}`, { recursive: true, mode: 0o700 });
  } catch (error) {
    const cure = setup.policyFile
      ? `Name a folder that ${policy.owner} can write to with --work-folder.`
      : `Free some space, or run: sudo siterun apply ${setup.site}`;
    throw new SiterunError('STATE_UNUSABLE', `Cannot make ${records} (${messageOf(error)}).`, cure);
  }
  resolveOwnPath(records);
  // With no root to run `apply`, the owner makes the folders.
  if (setup.policyFile && !isMadeByHand(policy.mailbox)) {
    makeOwnFolder(policy.mailbox);
    makeFolders(policy.mailbox, policy);
  }
  assertFoldersClosed(policy.mailbox);
  return policy.mailbox;
}

function makeOwnFolder(mailbox: string): void {
  // The callers must be able to pass through, whatever the umask was.
  const umask = process.umask(0o022);
  try {
    fs.mkdirSync(mailbox, { recursive: true });
  } catch (error) {
    const cure = 'In the policy, name a folder that you can make and the callers can reach.';
    throw new SiterunError(
      'MAILBOX_UNUSABLE',
      `Cannot make ${mailbox} (${messageOf(error)}).`,
      cure,
    );
  } finally {
    process.umask(umask);
  }
  resolveOwnPath(mailbox);
}
