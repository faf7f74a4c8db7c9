import * as fs from 'node:fs';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { isUnderProfile } from '../permissions/wanted.ts';
import { homeIn, PASSWORD_FILES, sshFilesOf, variablesOf } from '../policy/variables.ts';
import { errnoOf, messageOf, SiterunError, tolerate } from '../protocol/errors.ts';
import type { Assignment } from '../steps/job.ts';
import { onlyLook, type Step } from '../steps/steps.ts';
import { runBlocking } from '../system/programs.ts';
import type { Channel } from './channel.ts';
import { Stop } from './stop.ts';

/** What a step works with. */
export interface Context extends Assignment {
  /** The site's root, with links resolved. */
  siteRoot: string;
  /** The folder of the code: the site's root, or one of its releases. */
  root: string;
  uid: number;
  /** Private, and gone when the job ends. */
  tmp: string;
  /** The same, for an artifact that is unpacked. It is `tmp`, unless the site has releases to put it among. */
  incoming: string;
  env: Record<string, string>;
  dryRun: boolean;
  channel: Channel;
  /** Aborts when this work must end: at a stop or, for a recovery, once its time is up. */
  signal: AbortSignal;
  stop: Stop;
  /** In a multisite, the address of the site that is being worked on. */
  uri?: string;
  /** The step that is running. */
  step?: Step;
  /** A tool died by a signal, so it may not have cleaned up. */
  programKilled?: boolean;
}

export function makeContext(
  assignment: Assignment,
  control: Pick<Context, 'channel' | 'stop'>,
): Context {
  const { job, policy, workFolder, accounts } = assignment;
  const home = homeIn(workFolder);
  const tmp = join(workFolder, 'tmp');
  // A job that only looks leaves them to the one that may be running.
  if (!onlyLook(job.steps)) makeFolders(home, tmp, assignment);
  const incoming = (onlyLook(job.steps) ? undefined : makeIncoming(assignment)) ?? tmp;

  // An artifact that is unpacked in the work folder gets its final modes from the step that copies it.
  process.umask(0o022);
  const env = variablesOf(policy, job, { home, tmp });
  const dryRun = job.dryRun ?? false;
  const roots = { root: policy.root, siteRoot: policy.root };
  const { signal } = control.stop;
  const { uid } = accounts;
  return { ...assignment, ...control, ...roots, signal, uid, tmp, incoming, env, dryRun };
}

function makeFolders(home: string, tmp: string, { job, policy, workFolder }: Assignment): void {
  try {
    fs.mkdirSync(home, { recursive: true, mode: 0o700 });
    removeTree(tmp);
    fs.mkdirSync(join(tmp, 'bin'), { recursive: true, mode: 0o700 });
    // Drush re-executes itself through "env php", so the site's PHP must come first in PATH.
    if (policy.php) fs.symlinkSync(policy.php, join(tmp, 'bin/php'));
    for (const [path, text] of Object.entries(sshFilesOf(policy, tmp, userInfo().homedir)))
      fs.writeFileSync(join(tmp, path), text, { mode: 0o700 });
  } catch (error) {
    const cure = `Free some space on that disk, or run: sudo siterun apply ${job.site}`;
    throw new SiterunError(
      'STEP_FAILED',
      `Cannot use ${workFolder} (${messageOf(error)}). ${cure}`,
    );
  }
  // Most jobs need neither, and a recovery must not fail for want of one.
  for (const name of PASSWORD_FILES) tolerate(() => linkFromRealHome(name, home));
}

/** A file that is made there has the site's group, default ACL and SELinux label, so it need not be copied. */
function makeIncoming({ job, policy }: Assignment): string | undefined {
  if (policy.layout !== 'releases' || job.dryRun) return undefined;
  const folder = join(policy.root, 'releases/.incoming');
  return tolerate(() => {
    removeTree(folder);
    if (!job.artifact || !job.steps.some(({ type }) => type === 'deploy')) return undefined;
    fs.mkdirSync(folder, 0o700);
    return folder;
  });
}

function linkFromRealHome(name: string, home: string): void {
  const [real, link] = [join(userInfo().homedir, name), join(home, name)];
  if (!fs.existsSync(real) || fs.existsSync(link)) return;
  // A link to a home that has since moved.
  fs.rmSync(link, { force: true });
  fs.symlinkSync(real, link);
}

/** Looks at the site anew for each step, since root may have repaired it after the last. */
export function enterSite(context: Context): Context {
  const root = realRoot(context);
  // Until the profile is in force, the web server may be reading the site as "other".
  process.umask(isUnderProfile(fs.statSync(root), context.accounts.gid) ? 0o027 : 0o022);
  return { ...context, root, siteRoot: root };
}

/** Where the site's programs run: its root or, with releases, the one that is live. */
export function enterLiveCode(site: Context): Context {
  if (site.policy.layout === 'in-place') return site;
  const current = join(site.siteRoot, 'current');
  if (fs.existsSync(current)) return { ...site, root: fs.realpathSync(current) };
  // In a dry run, the deploy that would make it has not run.
  if (site.dryRun) return { ...site, root: current };
  const cure = `Deploy one first: siterun deploy ${site.job.site} --ref REF`;
  throw new SiterunError('RELEASE_UNKNOWN', `${site.siteRoot} has no live release.`, cure);
}

/** Removes a tree of the owner's, even if a program made folders in it read-only. */
export function removeTree(path: string): void {
  try {
    fs.rmSync(path, { recursive: true, force: true });
  } catch {
    runBlocking(['chmod', '-R', 'u+rwx', '--', path]);
    fs.rmSync(path, { recursive: true, force: true });
  }
}

function realRoot({ policy, job }: Assignment): string {
  try {
    const root = fs.realpathSync(policy.root);
    fs.accessSync(`${root}/.`, fs.constants.R_OK);
    return root;
  } catch (error) {
    const cause = `${policy.owner} cannot open ${policy.root} (${String(errnoOf(error))}).`;
    const cure =
      errnoOf(error) === 'ENOENT'
        ? `Run: sudo siterun apply ${job.site}`
        : `Check its owner and the folders above it with: namei -l ${policy.root}`;
    throw new SiterunError('SITE_ROOT_UNUSABLE', cause, cure);
  }
}

export const receivedFile = ({ tmp }: Context): string => join(tmp, 'received');

export const stagingFolder = ({ incoming }: Context): string => join(incoming, 'artifact');
