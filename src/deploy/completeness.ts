// The stages that keep a release from going live, unannounced, without something that the site needs.
import * as fs from 'node:fs';
import { join, posix } from 'node:path';
import { hideSecretsOf } from '../applications/env-secrets.ts';
import { compilePatterns, coveredBy } from '../policy/patterns.ts';
import { errnoOf, reasonOf, SiterunError } from '../protocol/errors.ts';
import { shellWord } from '../protocol/shell.ts';
import type { Context } from '../worker/context.ts';
import { listed, reportLack } from '../worker/lacks.ts';
import { codeOf, newCode, releaseOf, type Deployment } from './deployment.ts';
import { readIncoming } from './layouts/in-place.ts';
import { look, realPathOf } from './layouts/look.ts';
import { differ } from './layouts/seed-shared.ts';
import { describePaths, surveyLiveCode } from './live-code.ts';
import type { Stage } from './stage.ts';

export const requireSettings: Stage = {
  name: 'look for the settings',
  when: ({ application }) => application.assertConfigured,
  run(deployment) {
    const code = newCode(deployment);
    hideSecretsOf(code);
    const isCheckedOut = deployment.journal.layout === 'releases';
    const read = async (path: string): Promise<string | undefined> =>
      readSettings(join(code.root, path), code) ??
      (isCheckedOut ? undefined : readIncoming(releaseOf(deployment), path, code));
    return deployment.application.assertConfigured?.(read, code);
  },
};

function readSettings(file: string, { policy, job }: Context): string | undefined {
  try {
    return fs.readFileSync(file, 'utf8');
  } catch (error) {
    if (errnoOf(error) === 'ENOENT') return undefined;
    const cause = `${policy.owner} cannot read ${realPathOf(file) ?? file} (${reasonOf(error)}).`;
    const remedy = `It must be a file of ${policy.owner}'s. If root made it, run: sudo siterun fix ${job.site} --adopt root`;
    throw new SiterunError('STEP_FAILED', cause, remedy);
  }
}

/** After the build, which may make any of it. */
export const compareWithLive: Stage = {
  name: 'compare with the live release',
  when: ({ journal }) => journal.previous,
  async run(deployment) {
    const { journal } = deployment;
    const code = newCode(deployment);
    if (!journal.previous) return;
    const live = codeOf(journal.previous, deployment);
    const { links, changed } = await surveyLiveCode(journal.previous, live);
    const isReplaced = (path: string): boolean =>
      !look(join(code.root, path)) || differ(join(live.root, path), join(code.root, path));
    warnOfChanges(
      changed.filter(isReplaced),
      `They stay in ${live.root} until that is pruned.`,
      code,
    );
    checkLinks(links, live, code);
    checkBuiltFiles(live, deployment);
  },
};

/** In place, git refuses to overwrite what it tracks. An artifact would. */
export const nameServersChanges: Stage = {
  name: 'look for changes on the server',
  when: ({ journal }) => journal.release?.artifact && journal.previous?.deployedAt,
  async run({ journal: { previous }, site }) {
    if (!previous) return;
    const { changed } = await surveyLiveCode(previous, site);
    warnOfChanges(changed, 'A rollback brings them back.', site);
  },
};

function warnOfChanges(paths: string[], wayBack: string, { channel, policy }: Context): void {
  if (paths.length === 0) return;
  channel.warn(
    `This deploy replaces code that was changed on the server: ${describePaths(paths, policy)}. To keep those changes, commit them. ${wayBack}`,
  );
}

function checkLinks(links: string[], live: Context, code: Context): void {
  const { siteRoot, policy, job } = code;
  const shared = `${realPathOf(join(siteRoot, 'shared')) ?? join(siteRoot, 'shared')}/`;
  const isOnPurpose = (path: string): boolean =>
    coveredBy(policy.deploy.drop)(path) ||
    compilePatterns(policy.application.perRelease).test(path);
  const dropped = links.flatMap((path) => {
    const [target, next] = [realPathOf(join(live.root, path)), join(code.root, path)];
    if (!target || `${target}/`.startsWith(`${live.root}/`) || isOnPurpose(path)) return [];
    // A link that leads elsewhere than shared/ may be the commit's own, and the next commit may change it.
    const isKept =
      realPathOf(next) === target || (!target.startsWith(shared) && look(next)?.isSymbolicLink());
    return isKept ? [] : [{ path, target }];
  });
  if (dropped.length === 0) return;

  const keeping = dropped.flatMap(({ path, target }) => {
    const name = target.startsWith(shared) ? target.slice(shared.length) : path;
    return [
      `deploy.shared+=${path}`,
      ...(name === path ? [] : [`deploy.sharedAs.${path}=${name}`]),
    ];
  });
  const set = (changes: string[]): string =>
    `sudo siterun site set ${job.site} ${changes.map(shellWord).join(' ')}`;
  const outside = dropped.some(({ target }) => !target.startsWith(shared))
    ? ' Put the same link in shared/ first, for any that leads elsewhere.'
    : '';
  const cause = `The live release has links that the new one lacks: ${listed(dropped.map(({ path, target }) => `${path} -> ${target}`))}.${outside}`;
  const remedy = `\nTo keep them: ${set(keeping)}\nTo let them go: ${set(dropped.map(({ path }) => `deploy.drop+=${path}`))}`;
  reportLack(cause, remedy, code);
}

function checkBuiltFiles(live: Context, deployment: Deployment): void {
  const code = newCode(deployment);
  const { docroot, deploy } = code.policy;
  const lost = (deployment.application.builtFiles ?? [])
    .map((path) => posix.join(docroot, path))
    .filter((path) => fs.existsSync(join(live.root, path)) && !fs.existsSync(join(code.root, path)))
    .find((path) => !coveredBy(deploy.drop)(path));
  if (!lost) return;
  const remedy = `Name the commands that build the assets in deploy.build, or deploy an artifact. If the site does without, add that path to deploy.drop.`;
  reportLack(`The live release has ${lost}, and the new one has not.`, remedy, code);
}
