// Takes the database back to the backup, and first saves what that replaces.
import { messageOf, SiterunError } from '../protocol/errors.ts';
import { isRecipe } from '../steps/steps.ts';
import { endSessions, storedBackup } from './backups/incoming.ts';
import { makeBackup } from './backups/make.ts';
import { verifiedBackup } from './backups/store.ts';
import { hasOtherServers, type Deployment } from './deployment.ts';
import { awaitOwnRequests, historyOfGate } from './gate/stages.ts';
import { isInMaintenanceMode, writeJournal, type Undoing } from './journal.ts';
import { isInMaintenance, maintenanceOff, setMaintenance } from './maintenance.ts';
import type { Undo } from './stage.ts';
import { stayedClosed, verdictOf, type Evidence } from './undo-verdict.ts';

const ONE_DAY_MS = 86_400_000;

export const restoreData: Undo = {
  name: 'restore the data',
  when: ({ journal }) => journal.pending,
  async run(deployment) {
    const { application, journal, site } = deployment;
    const { undoing, backup } = journal;
    const canLoad = application.database !== undefined || journal.files;
    if (!undoing) return;
    const evidence = await gatherEvidence(deployment);
    const verdict = verdictOf(evidence);
    if (!canLoad || !backup || verdict === 'keep') {
      undoing.data = 'kept';
      return site.channel.say('it is left alone');
    }
    if (verdict === 'wait') {
      const cause = `Nothing proves that the site has stayed closed since backup ${backup}, so this job does not load it.`;
      throw new SiterunError('DEPLOY_UNFINISHED', cause);
    }

    const incoming = storedBackup(await verifiedBackup(backup, site));
    undoing.stayedClosed = stayedClosed(evidence);
    await awaitOwnRequests(deployment);
    await endSessions(deployment);
    // What a copy has loaded and not yet sanitised must not stay on this site, even as a dump.
    if (!journal.imported?.sanitises) await saveWhatIsReplaced(undoing, deployment);
    await putBackInMaintenance(deployment);
    await incoming.prepare(deployment);
    await incoming.load(deployment);
    undoing.data = 'restored';
  },
};

async function gatherEvidence(deployment: Deployment): Promise<Evidence> {
  const evidence: Evidence = {
    kind: deployment.journal.kind,
    undoneBy: whoUndoes(deployment),
    gate: await historyOfGate(deployment),
    hasOtherServers: hasOtherServers(deployment),
  };
  if (stayedClosed(evidence)) return evidence;
  return { ...evidence, isInMaintenance: await isStillInMaintenance(deployment) };
}

function whoUndoes({ journal, site: { job, step } }: Deployment): Evidence['undoneBy'] {
  if (journal.job === job.id) return 'itself';
  if (step?.type === 'rollback') return 'rollback';
  if (step?.type === 'recover') {
    // After a day, the site has probably been put right by hand.
    const isRecent = Date.now() - Date.parse(journal.startedAt) < ONE_DAY_MS;
    if (!step.unattended || isRecent) return 'recovery';
  }
  return step && isRecipe(step) ? 'recipe' : 'other';
}

async function isStillInMaintenance(deployment: Deployment): Promise<boolean | undefined> {
  const { journal } = deployment;
  if (!isInMaintenanceMode(journal)) return false;
  const isOn = await isInMaintenance(journal.release, deployment);
  return isOn ?? (journal.begun.includes(maintenanceOff.name) ? false : undefined);
}

/** No gate stops PHP on the command line, so this backup may always hold the only copy of a write. */
async function saveWhatIsReplaced(undoing: Undoing, deployment: Deployment): Promise<void> {
  const { journal, site } = deployment;
  const reason = `before restoring ${String(journal.backup)}`;
  const withFiles = journal.files && !undoing.stayedClosed;
  if (!deployment.application.database && !withFiles) return;
  try {
    const { id } = await makeBackup({ reason, kept: true, withFiles }, deployment);
    undoing.replaced = [...(undoing.replaced ?? []), id];
  } catch (error) {
    // What a load left half done may be too broken to dump, and what came before it is saved.
    const isHalfLoaded = journal.kind === 'restore' || undoing.replaced !== undefined;
    const losesNothing = undoing.stayedClosed && isHalfLoaded;
    if (!losesNothing || site.signal.aborted) throw error;
    site.channel.warn(messageOf(error));
  }
  writeJournal(journal, site);
}

/** The health check ran with it off, and the backup may bring it back on. */
async function putBackInMaintenance(deployment: Deployment): Promise<void> {
  const { application, journal, site } = deployment;
  if (journal.maintenance !== 'lifted') return;
  journal.maintenance = 'ours';
  writeJournal(journal, site);
  if (!application.maintenance?.isInDatabase)
    await setMaintenance(true, journal.release, deployment);
}
