// The stages of a restore, an import and a copy.
import { SiterunError } from '../../protocol/errors.ts';
import { hasOtherServers, newCode, type Deployment, type Incoming } from '../deployment.ts';
import { isCopy } from '../journal.ts';
import { forEachSite, sitesOf } from '../multisite.ts';
import { fixPermissions } from '../root-requests.ts';
import type { Stage } from '../stage.ts';
import { assertCanLoadBack, backup } from '../stages.ts';
import { endSessions } from './incoming.ts';
import { makeBackup } from './make.ts';

const sanitises = ({ journal }: Deployment): boolean => journal.imported?.sanitises === true;

function incomingOf({ incoming }: Deployment): Incoming {
  if (!incoming) throw new Error('another job began this restore');
  return incoming;
}

/** Maintenance mode is no match for this: it may lie in the very database that is replaced. */
export const requireGate: Stage = {
  name: 'require the gate',
  when: sanitises,
  run(deployment) {
    const { journal, gateFault = 'it has no live code' } = deployment;
    if (journal.gate && !hasOtherServers(deployment)) return;
    const bypass = journal.gate?.bypass;
    const others = bypass ? `${bypass} does not pass it` : 'deploy.otherServers is set';
    const cause = `copy.after needs the request gate to keep every visitor from the unsanitised data, but ${journal.gate ? others : gateFault}.`;
    throw new SiterunError('STEP_FAILED', cause, 'Run: sudo siterun doctor');
  },
};

export const requireNoRequests: Stage = {
  name: 'require that no request runs',
  when: sanitises,
  run({ journal }) {
    if (journal.gate?.drained) return;
    const cause = 'A request is still running, and could read the data before copy.after has run.';
    throw new SiterunError('DRAIN_TIMED_OUT', cause, 'Try again, or raise deploy.drainTimeout.');
  },
};

export const examineIncoming: Stage = {
  name: 'check what is to be loaded',
  when: ({ journal, incoming }) => incoming && (journal.imported ?? journal.files),
  run: (deployment) => incomingOf(deployment).prepare(deployment),
};

/** The owner must be able to replace what the web user has written. */
export const reclaimFiles: Stage = {
  name: 'permissions first',
  when: ({ journal }) => journal.files,
  run: ({ site }) => fixPermissions(site),
};

export const backUpFirst: Stage = {
  name: backup.name,
  async run(deployment) {
    const { journal } = deployment;
    const { restores, imported, files } = journal;
    await assertCanLoadBack(deployment);
    await endSessions(deployment);
    const loading = imported?.from ? `a copy of ${imported.from}` : 'an import';
    const reason = `before ${restores ? `restoring ${restores}` : loading}`;
    // A site that takes copies has its data replaced again and again.
    const order = { reason, beforeChange: true, kept: !isCopy(journal), withFiles: files };
    journal.backup = (await makeBackup(order, deployment)).id;
  },
};

export const loadIncoming: Stage = {
  name: 'restore',
  run: (deployment) => incomingOf(deployment).load(deployment),
};

export const sanitise: Stage = {
  name: 'copy.after',
  when: sanitises,
  run(deployment) {
    const code = newCode(deployment);
    const env = { ...code.env, SITERUN_COPY_FROM: deployment.journal.imported?.from ?? '' };
    return forEachSite(sitesOf(deployment), { ...code, env }, deployment.application.afterCopy);
  },
};
