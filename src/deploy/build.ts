// The stages that install a release's packages and make its caches.
import { join, posix, relative } from 'node:path';
import { messageOf } from '../protocol/errors.ts';
import { shellWord } from '../protocol/shell.ts';
import { hasManifest, lacksPackages, projectOf } from '../worker/composer/project.ts';
import { runComposer } from '../worker/composer/run.ts';
import type { Context } from '../worker/context.ts';
import { recordingBuild } from '../worker/git/built.ts';
import { reportLack } from '../worker/lacks.ts';
import { assertReleaseFitsProfile } from '../worker/landmarks.ts';
import { runProgram } from '../worker/programs.ts';
import { codeOf, newCode, type Deployment } from './deployment.ts';
import { hasOwnPaths, makeOwnPaths } from './layouts/own-paths.ts';
import { installPackages } from './packages/install.ts';
import type { Release } from './release-records.ts';
import type { Stage } from './stage.ts';

/** An artifact is taken to be built already. */
const needsComposer = (release: Release | undefined, code: Context): boolean =>
  code.policy.deploy.composer ?? (!release?.artifact && isOursToInstall(projectOf(code), code));

function isOursToInstall(project: string, code: Context): boolean {
  if (!hasManifest(project)) return false;
  const { application, composer, deploy, git, layout } = code.policy;
  if (project === code.root || composer.directory || git?.into || application.isStrict) return true;
  // With none of those keys, a site may get the packages of a subdirectory in a way of its own.
  // So only a new release that would have none gets them here.
  return layout === 'releases' && deploy.build.length === 0 && lacksPackages(project, code);
}

export function needsBuild(release: Release | undefined, deployment: Deployment): boolean {
  const code = codeOf(release, deployment);
  const { deploy, layout } = code.policy;
  const makesPaths = layout === 'in-place' && hasOwnPaths(code);
  const hasCommands = deploy.build.length > 0 || deployment.application.warmUp !== undefined;
  return needsComposer(release, code) || hasCommands || makesPaths;
}

export function buildRelease(release: Release | undefined, deployment: Deployment): Promise<void> {
  const { application } = deployment;
  const code = codeOf(release, deployment);
  const { deploy, commands, layout } = code.policy;
  return recordingBuild(code, async () => {
    if (layout === 'in-place') makeOwnPaths(code, application.neededFolders);
    const mayReuse = layout === 'releases' && !release?.artifact;
    if (needsComposer(release, code))
      await (mayReuse ? installPackages(deployment) : runComposer('install', code));
    for (const name of deploy.build) await runProgram(commands[name] ?? [], code);
    checkPackages(code);
    if (application.warmUp) assertReleaseFitsProfile(code);
    await application.warmUp?.(code);
  });
}

export const build: Stage = {
  name: 'build',
  when: (deployment) => needsBuild(deployment.journal.release, deployment),
  run: (deployment) => buildRelease(deployment.journal.release, deployment),
};

/** A build checks that itself, before it runs the application. */
export const requirePackages: Stage = {
  name: 'look for the packages',
  when(deployment) {
    const code = newCode(deployment);
    const mayLack = code.policy.deploy.composer !== false && projectToCheck(code) !== undefined;
    return mayLack && !needsBuild(deployment.journal.release, deployment);
  },
  run: (deployment) => checkPackages(newCode(deployment)),
};

export const buildInPlace: Stage = {
  ...build,
  when: (deployment) => deployment.journal.layout === 'in-place' && build.when?.(deployment),
};

/** The release's caches may hold a password that has been changed since. */
export const warmUpAgain: Stage = {
  name: 'cache the settings',
  when: ({ application, journal }) => application.cachesSettings && journal.layout === 'releases',
  async run(deployment) {
    const { application, journal, site } = deployment;
    // Another tool may have made its caches in another way, or none.
    if (journal.release?.folder) return;
    await application.warmUp?.(newCode(deployment)).catch((error: unknown) => {
      site.signal.throwIfAborted();
      site.channel.warn(`The release's caches were not made anew: ${messageOf(error)}`);
    });
  },
};

/** A composer.json in the docroot itself is installed only if the policy names that directory. */
const projectToCheck = (code: Context): string | undefined =>
  [projectOf(code), join(code.root, code.policy.docroot)].find(hasManifest);

function checkPackages(code: Context): void {
  const { root, policy, job } = code;
  const project = projectToCheck(code);
  if (policy.deploy.composer === false || !project || !lacksPackages(project, code)) return;
  const folder = relative(root, project) || '.';
  const key = project === projectOf(code) ? 'deploy.composer=true' : `composer.directory=${folder}`;
  const remedy = `To install them, run: sudo siterun site set ${job.site} ${shellWord(key)} (or deploy.composer=false, if the site needs none). If Composer did run, check composer.program.`;
  reportLack(
    `The packages of ${posix.join(folder, 'composer.json')} are not installed.`,
    remedy,
    code,
  );
}
