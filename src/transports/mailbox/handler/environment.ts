import { enforceAsOwner } from '../../../permissions/owner/inspect.ts';
import { walkAsOwner } from '../../../permissions/owner/walk.ts';
import type { Policy } from '../../../policy/policy.schema.ts';
import { SiterunError } from '../../../protocol/errors.ts';
import type { Job } from '../../../protocol/job.schema.ts';
import { reloadsFor } from '../../../supervisor/admission/steps.ts';
import type { Station } from '../../../supervisor/environment.ts';
import { userNameOf } from '../../../system/accounts.ts';
import { assertIsOwner, loadTerms, recordsFolder, type Setup } from '../setup.ts';
import { ServiceCgroup } from './service-cgroup.ts';

/** What the handler tells a job's process. */
export interface Errand {
  setup: Setup;
  mailbox: string;
  /** The owner of the request file. */
  callerUid: number;
}

/** The site's owner, behind a mailbox. */
export function ownerStation({ setup, mailbox, callerUid }: Errand): Station {
  const { site, workFolder } = setup;
  return {
    ...{ site, workFolder, logs: recordsFolder(setup) },
    ...{ enforce: enforceAsOwner, walk: walkAsOwner },
    caller: { name: userNameOf(callerUid), uid: callerUid },
    stateFolder: (name) => `${recordsFolder(setup)}/${name}`,
    terms() {
      const { policy, settings, extraKeys } = loadTerms(setup);
      assertIsOwner(policy);
      if (policy.mailbox !== mailbox) {
        const cause = `The mailbox of ${site} is now ${policy.mailbox}.`;
        throw new SiterunError('MAILBOX_UNUSABLE', cause, 'Use that, and restart the handler.');
      }
      return {
        ...{ transport: 'mailbox', policy, extraKeys },
        // The host's slots are root's files.
        settings: { ...settings, maxConcurrentJobs: undefined },
        checkFeasible: (job) => checkNeedsNoRoot(job, policy),
      };
    },
    become: () => [],
    cgroups: ServiceCgroup,
    limitsCure: `Set them on the mailbox's service, as "siterun mailbox unit" does`,
  };
}

function checkNeedsNoRoot({ steps }: Job, policy: Policy): void {
  const because = 'which needs root, and a job from a mailbox has none.';
  for (const step of steps) {
    if (step.type === 'reload') {
      const cause = `The job has the reload "${step.name}", ${because}`;
      throw new SiterunError('STEP_NOT_ALLOWED', cause, 'Take that step out, or use sudo.');
    }
    const reloads = reloadsFor(step, policy);
    if (reloads.length > 0) {
      const cause = `A ${step.type} of this site runs the reload "${reloads.join('", "')}", ${because}`;
      const cure =
        policy.deploy.pause.length > 0
          ? 'Use sudo, or set deploy.reload, deploy.pause and deploy.resume to [] in the policy.'
          : 'Put "deploy.reload: []" in the policy, or use sudo.';
      throw new SiterunError('STEP_NOT_ALLOWED', cause, cure);
    }
    if (step.type === 'permissions' && step.adopt) {
      const cause = `The job adopts another user's files, ${because}`;
      throw new SiterunError('ADOPT_NOT_ALLOWED', cause, 'Run it as root, without --mailbox.');
    }
  }
}
