import { createHash } from 'node:crypto';
import { createWriteStream, existsSync, rmSync } from 'node:fs';
import { Socket } from 'node:net';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { messageOf, SiterunError } from '../../protocol/errors.ts';
import { megabytes } from '../../protocol/quantities.ts';
import { takesArtifact } from '../../steps/steps.ts';
import { progressReporter } from '../../system/progress-reporter.ts';
import { receivedFile, stagingFolder, type Context } from '../context.ts';
import { liftSite } from './top-folder.ts';
import { unpack } from './unpack.ts';

const ARTIFACT_DESCRIPTOR = 3;
const PATIENCE_SECONDS = 60;

/** Takes the artifact from the helper, checks it, and only then unpacks it, away from the site. */
export async function receiveArtifact(context: Context): Promise<void> {
  const archive = receivedFile(context);
  // Its step reads it, since it need not be an archive.
  const isImport = context.job.steps.some((step) => step.type === 'import' && takesArtifact(step));
  try {
    await download(archive, context);
    if (isImport) return;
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

async function download(archive: string, context: Context): Promise<void> {
  const { size = 0, sha256 } = context.job.artifact ?? {};
  const source = new Socket({ fd: ARTIFACT_DESCRIPTOR, readable: true, writable: false });
  source.setTimeout(PATIENCE_SECONDS * 1000, () => {
    const message = `nothing arrived for ${PATIENCE_SECONDS} s. Send it right after the job.`;
    source.destroy(new SiterunError('ARTIFACT_INVALID', message));
  });
  const hash = createHash('sha256');
  const report = progressReporter((line) => context.channel.say(line));
  let received = 0;
  async function* measure(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    for await (const chunk of chunks) {
      received += chunk.length;
      hash.update(chunk);
      report(() => `received ${megabytes(received)} of ${megabytes(size)}`);
      yield chunk;
    }
  }
  await pipeline(source, measure, createWriteStream(archive, { mode: 0o600 }), {
    signal: context.signal,
  });
  if (received !== size) {
    throw new SiterunError(
      'ARTIFACT_INVALID',
      `it was cut off after ${received} of ${size} bytes. Send it again.`,
    );
  }
  if (hash.digest('hex') !== sha256) {
    throw new SiterunError(
      'ARTIFACT_INVALID',
      'its SHA-256 is not the signed one. Sign and send the same file.',
    );
  }
}
