import type { WorkerReport } from '../protocol/worker.schema.ts';
import { build } from './build.ts';
import type { Deployment } from './deployment.ts';
import { close, closeForSwitch, findGate } from './gate/stages.ts';
import { readJournal } from './journal.ts';
import { describeRelease } from './release-records.ts';
import { COMMITTED, PREPARED, type Recipe } from './stage.ts';
import * as stage from './stages.ts';

/** Resolves the ref and lists the stages, taking it that an update is pending. It changes nothing. */
export async function dryRun(stages: Recipe, deployment: Deployment): Promise<WorkerReport> {
  const { journal, site, step, application } = deployment;
  if (readJournal(site))
    site.channel.warn('An earlier job was cut short. A real run would finish or undo it first.');
  if (step?.ref) await stage.fetch.run(deployment);
  if (step?.ref && journal.layout === 'in-place') await stage.prepare.run(deployment);
  journal.pending ??= journal.database && application.migrate !== undefined;
  if (journal.pending && application.maintenance && !journal.migratesFirst)
    journal.maintenance = 'ours';
  for (const [one] of stages) {
    if (one === PREPARED && step?.prepareOnly) break;
    // Only the release itself could say whether it has a composer.json.
    const unknown = one === build && site.policy.deploy.composer === undefined && step?.ref;
    if (one === COMMITTED || (one.when && !one.when(deployment) && !unknown)) continue;
    journal.begun.push(one.name);
    if (one === findGate) await one.run(deployment);
    if (journal.gate && (one === close || one === closeForSwitch)) journal.gate.closed = true;
  }
  const { release, kind, restores } = journal;
  const target =
    restores ??
    (release &&
      (kind === 'deploy' && !step?.release
        ? (release.artifact ?? release.revision)?.slice(0, 12)
        : describeRelease(release)));
  const verb = kind === 'rollback' ? 'roll back to' : kind;
  return {
    changed: true,
    summary: `would ${verb} ${String(target)}: ${journal.begun.join(', ')}`,
    revision: release?.revision,
    details: deployment.preview && { preview: deployment.preview },
  };
}
