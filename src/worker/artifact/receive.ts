import { existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { messageOf, SiterunError } from '../../protocol/errors.ts';
import { takesArtifact } from '../../steps/steps.ts';
import { enterSite, receivedFile, stagingFolder, type Context } from '../context.ts';
import { download } from './download.ts';
import { liftSite } from './top-folder.ts';
import { unpack } from './unpack.ts';

/** Takes the artifact from the helper, checks it, and only then unpacks it, away from the live code. */
export async function receiveArtifact(context: Context): Promise<void> {
  const archive = receivedFile(context);
  // Its step reads it, since it need not be an archive.
  const isImport = context.job.steps.some((step) => step.type === 'import' && takesArtifact(step));
  try {
    await download(archive, context);
    if (isImport) return;
    // For the site's umask.
    if (context.incoming !== context.tmp) enterSite(context);
    const links = await unpack(archive, stagingFolder(context), context);
    liftSite(stagingFolder(context), links, context);
    assertLooksLikeSite(context);
  } catch (error) {
    const cure = 'Check the free space for the work folder, and the archive itself.';
    const message = error instanceof SiterunError ? error.message : `${messageOf(error)}. ${cure}`;
    const outcome = isImport ? 'The file was not loaded' : 'The artifact was not deployed';
    throw new SiterunError('ARTIFACT_INVALID', `${outcome}, and the site is unchanged: ${message}`);
  } finally {
    if (!isImport) rmSync(archive, { force: true });
  }
}

/**
 * The folder above the build, given by mistake, would replace the site's code with nothing useful.
 * A build may lack the other landmarks, which can be folders that the site keeps.
 */
function assertLooksLikeSite(context: Context): void {
  const { application, docroot, profile } = context.policy;
  const [landmark = docroot] = application.landmarks;
  const staging = stagingFolder(context);
  // Only a command can make a docroot that the artifact lacks.
  const mayBeBuilt = application.landmarks.length === 0 && !hasLiveDocrootToLose(context);
  if (mayBeBuilt || existsSync(join(staging, landmark))) return;
  const cause = `it has no ${landmark}, as a ${profile} site must.`;
  throw new SiterunError(
    'ARTIFACT_INVALID',
    cause,
    "Give the folder that is to be the site's root.",
  );
}

function hasLiveDocrootToLose({ policy, job }: Context): boolean {
  const { root, docroot, deploy } = policy;
  const hasCommands = deploy.build.length > 0 || job.steps.some(({ type }) => type === 'command');
  return !hasCommands && existsSync(join(root, docroot));
}
