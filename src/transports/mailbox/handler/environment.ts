import { inspectAsOwner } from '../../../permissions/owner/inspect.ts';
import type { Key } from '../../../policy/policy.schema.ts';
import { SiterunError } from '../../../protocol/errors.ts';
import type { Environment } from '../../../supervisor/environment.ts';
import type { Powers } from '../../../supervisor/powers.ts';
import { REPAIR_REQUEST } from '../../../supervisor/repairs.ts';
import { nameOfUid } from '../../../system/accounts.ts';
import { assertIsOwner, loadCachedTerms, recordsFolder, type Setup } from '../setup.ts';
import { ServiceCgroup } from './service-cgroup.ts';

/** What the handler tells a job's process. */
export interface JobArguments {
  setup: Setup;
  mailbox: string;
  /** The owner of the request file. */
  callerUid: number;
  /** For a job of the handler's own. */
  handlersKey?: Key;
}

/** The site's owner, behind a mailbox. */
export function ownersEnvironment({
  setup,
  mailbox,
  callerUid,
  handlersKey,
}: JobArguments): Environment {
  const { site, workFolder } = setup;
  return {
    site,
    transport: 'mailbox',
    hasRoot: false,
    caller: { name: nameOfUid(callerUid), uid: callerUid },
    logs: recordsFolder(setup),
    workFolder,
    stateFolder: (name) => `${recordsFolder(setup)}/${name}`,
    loadSite() {
      const { policy, settings, extraKeys } = loadCachedTerms(setup);
      assertIsOwner(policy);
      if (policy.mailbox !== mailbox) {
        const cause = `The mailbox of ${site} is now ${policy.mailbox}.`;
        throw new SiterunError('MAILBOX_UNUSABLE', cause, 'Use that, and restart the handler.');
      }
      const keys = handlersKey ? [handlersKey] : extraKeys;
      // The host's slots are root's files.
      return { policy, extraKeys: keys, settings: { ...settings, maxConcurrentJobs: undefined } };
    },
    become: () => [],
    cgroups: ServiceCgroup,
    limitsRemedy: `Set them on the mailbox's service, as "siterun mailbox unit" does`,
    inspect: inspectAsOwner,
  };
}

/** With no root, nothing is reloaded. */
export const OWNERS_POWERS: Powers = { requests: { repair: REPAIR_REQUEST } };
