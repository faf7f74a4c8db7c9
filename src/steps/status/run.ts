import { listBackups, sizeOf } from '../../deploy/backups/store.ts';
import { layoutOf } from '../../deploy/deployment.ts';
import { isMarked } from '../../deploy/gate/files.ts';
import { readJournal } from '../../deploy/journal.ts';
import { describePaths, surveyLiveCode, warnOfSharedContent } from '../../deploy/live-code.ts';
import { willFinish } from '../../deploy/recover.ts';
import { describeRelease, readReleases } from '../../deploy/release-records.ts';
import { describeOpenDeploy, openDeployOf } from '../../policy/open-deploy.ts';
import { MAX_LISTED, type WorkerReport } from '../../protocol/worker.schema.ts';
import type { Context } from '../../worker/context.ts';
import { readDeployed } from '../../worker/deployed.ts';
import { fromSitePath } from '../../worker/folders.ts';
import { editedFiles } from '../../worker/git/built.ts';
import { checkoutIn } from '../../worker/git/repository.ts';
import { checkedOutCommit } from '../../worker/git/shape.ts';
import type { StatusStep } from './definition.ts';

/** What is live, with the releases and backups that there are, and any deploy that has not ended. */
export async function run(_: StatusStep, context: Context): Promise<WorkerReport> {
  const report =
    context.policy.layout === 'releases'
      ? await statusOfRelease(context)
      : await statusOfTree(context);
  const { channel } = context;
  const layout = layoutOf(context.policy.layout);
  const records = readReleases(context).filter((release) => layout.has(release, context));
  const live = records.length > 0 ? await layout.live(context) : undefined;
  const releases = [...records].reverse().map(({ id, state, ref, revision, artifact }) => ({
    id,
    state: id === live?.id ? 'live' : state,
    ref,
    revision,
    artifact,
  }));
  const backups = listBackups(context)
    .reverse()
    .map((backup) => ({
      id: backup.id,
      bytes: sizeOf(backup),
      reason: backup.reason,
      kept: backup.kept ? true : undefined,
      files: backup.files ? true : undefined,
    }));
  for (const { id, state, ref, revision, artifact } of releases) {
    channel.say(
      `release ${id}  ${state.padEnd(11)}  ${(artifact ?? revision ?? '').slice(0, 12)}  ${artifact ? 'artifact' : (ref ?? '')}`,
    );
  }
  for (const { id, bytes, reason, kept, files } of backups) {
    const facts = [`${bytes} bytes`, files && 'with files', reason, kept && 'kept from pruning'];
    channel.say(`backup  ${id}  ${facts.filter(Boolean).join(', ')}`);
  }
  const details = {
    ...report.details,
    ...(releases.length + backups.length > 0 && {
      releases: releases.slice(0, MAX_LISTED),
      backups: backups.slice(0, MAX_LISTED),
    }),
  };

  return { ...report, details: { ...details, ...conditionOf(context) } };
}

/** Says so too, unless the site is open and no deploy is. */
function conditionOf(context: Context): WorkerReport['details'] {
  const { channel, job, uid } = context;
  const deploy = openDeployOf(() => readJournal(context), job.site, uid);
  const remedy = `run: sudo siterun recover ${job.site}`;
  if (!deploy) {
    if (!isMarked(context)) return undefined;
    channel.warn(`The request gate is closed, and no deploy is under way. To open it, ${remedy}`);
    return { maintenance: true };
  }

  const journal = readJournal(context);
  if (deploy.state === 'unfinished' && journal) {
    const next = `The next job that writes will ${willFinish(journal) ? 'finish' : 'undo'} it.`;
    channel.warn(`${describeOpenDeploy(deploy)} ${next} Or ${remedy}`);
  } else channel.say(describeOpenDeploy(deploy));
  return { state: deploy.state, stage: deploy.stage, maintenance: deploy.closed };
}

async function statusOfRelease(context: Context): Promise<WorkerReport> {
  const live = await layoutOf('releases').live(context);
  if (!live) return { changed: false, summary: 'no release yet' };
  const { id, folder, revision, ref, artifact, deployedAt } = live;
  const root = layoutOf('releases').folderOf(live, context);
  const edited = (await surveyLiveCode(live, { ...context, root })).changed;
  const localChanges =
    nameChanges(edited, context) + warnOfSharedContent(live, context) || undefined;
  if (folder) return { changed: false, summary: `${folder} (not deployed by siterun)` };
  const summary = describeRelease(live) + (deployedAt ? `, deployed ${deployedAt}` : '');
  return {
    changed: false,
    summary,
    revision,
    details: { release: id, ref, artifact, deployedAt, localChanges },
  };
}

function nameChanges(paths: string[], { channel, policy }: Context): number {
  if (paths.length > 0) channel.say(`changed on the server: ${describePaths(paths, policy)}`);
  return paths.length;
}

async function statusOfTree(context: Context): Promise<WorkerReport> {
  const { ref, revision: recorded, deployedAt, artifact } = readDeployed(context);
  if (artifact) {
    const summary = `artifact ${artifact.slice(0, 12)}, deployed ${String(deployedAt)}`;
    const { changed } = await surveyLiveCode({ deployedAt }, context);
    const localChanges = nameChanges(changed, context) || undefined;
    return { changed: false, summary, details: { artifact, deployedAt, localChanges } };
  }
  const repository = checkoutIn(context);
  const revision = repository && (await checkedOutCommit(repository));
  if (!repository || !revision)
    return { changed: false, summary: 'no checkout and no artifact yet' };
  const localChanges = nameChanges((await editedFiles(repository)).map(fromSitePath), context);
  const known = revision === recorded;
  const source = known
    ? `(${String(ref)}), deployed ${String(deployedAt)}`
    : '(not deployed by siterun)';
  const summary = `${revision.slice(0, 12)} ${source}, ${localChanges} files changed on the server`;
  return {
    changed: false,
    revision,
    summary,
    details: { ...(known && { ref, deployedAt }), localChanges },
  };
}
