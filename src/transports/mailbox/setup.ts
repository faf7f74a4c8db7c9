// Where a handler's policy comes from: the copy that `apply` published, or a file of the owner's.
import * as fs from 'node:fs';
import { userInfo } from 'node:os';
import { dirname, resolve } from 'node:path';
import { loadOrCompile, type CompiledSite, type Sources } from '../../policy/compiled.ts';
import type { Key, Policy } from '../../policy/policy.schema.ts';
import { operatorKeyOf } from '../../policy/root-files.ts';
import { errnoOf, SiterunError, tolerate } from '../../protocol/errors.ts';
import { uidOf } from '../../system/accounts.ts';
import { STATE, workFolder } from '../../system/paths.ts';
import { readRootOwnedFile, resolveChecking } from '../../system/root-owned.ts';

export const PUBLISHED = `${STATE}/published`;
export const publishedFolder = (site: string): string => `${PUBLISHED}/${site}`;

export interface Setup {
  site: string;
  /** A policy of the owner's own. */
  policyFile?: string;
  workFolder: string;
}

export interface SetupOptions {
  policy?: string;
  workFolder?: string;
}

export interface Terms extends CompiledSite {
  policy: Policy & { mailbox: string };
  extraKeys: Key[];
}

/** The handler's records and its audit log. */
export const recordsFolder = ({ workFolder }: Setup): string => `${workFolder}/mailbox`;

export function setupOf(site: string, options: SetupOptions): Setup {
  const rootsChoice = workFolder(site);
  if (options.policy === undefined) {
    if (options.workFolder === undefined) return { site, workFolder: rootsChoice };
    const cause = `Without --policy, the work folder is ${rootsChoice}.`;
    throw new SiterunError('USAGE', cause, 'Leave --work-folder out.');
  }
  // Every handler of a site must come to the same folder, so no variable has a say in it.
  const isOurs = fs.lstatSync(rootsChoice, { throwIfNoEntry: false })?.uid === process.getuid?.();
  const folder =
    options.workFolder ??
    (isOurs ? rootsChoice : `${userInfo().homedir}/.local/state/siterun/${site}`);
  // Root's jobs take the work folder's lock only if root's policy has a mailbox.
  if (isOurs && (resolve(folder) !== rootsChoice || !fs.existsSync(publishedFolder(site)))) {
    const cause = `Root has set up ${site} on this host, and its jobs would not wait for this handler's.`;
    const cure = `Have "mailbox: FOLDER" put in root's policy, and leave --policy out.`;
    throw new SiterunError('USAGE', cause, cure, `If root has removed the site, use another name.`);
  }
  return { site, policyFile: resolve(options.policy), workFolder: resolve(folder) };
}

/** `compile` turns the policy and the host's settings, as they are now, into what a job reads. */
export function readTerms(
  { site, policyFile }: Setup,
  compile: (sources: Sources) => CompiledSite,
): Terms {
  const name = policyFile ?? `${publishedFolder(site)}/policy.yaml`;
  const bytes = policyFile ? readOwnFile(policyFile) : readPublished(site, 'policy.yaml');
  const settingsBytes = policyFile ? Buffer.alloc(0) : readPublished(site, 'siterun.yaml');
  const operators = policyFile ? [] : [readPublished(site, 'operator.key.pub')];
  const { policy, settings } = compile({
    site,
    policy: { name, bytes },
    settings: { name: `${dirname(name)}/siterun.yaml`, bytes: settingsBytes },
  });
  const { mailbox } = policy;
  if (mailbox === undefined)
    throw new SiterunError('POLICY_INVALID', `${name} has no mailbox. Add "mailbox: FOLDER".`);
  return { policy: { ...policy, mailbox }, settings, extraKeys: operators.map(operatorKeyOf) };
}

/** For a job, which loads no compiler. The owner keeps the compiled copy among its other records. */
export function loadCachedTerms(setup: Setup): Terms {
  const file = `${recordsFolder(setup)}/compiled.json`;
  const store = { file, read: () => tolerate(() => fs.readFileSync(resolveOwnPath(file))) };
  return readTerms(setup, (sources) => loadOrCompile(sources, store));
}

export function assertIsOwner({ owner }: Policy): void {
  const uid = process.getuid?.();
  if (uid !== 0 && uidOf(owner) === uid) return;
  const cause = `A mailbox is its site's owner's, and this is not ${owner}.`;
  throw new SiterunError('USAGE', cause, `Run the command as ${owner}.`);
}

/** Resolves a path, and throws unless only this user and root can change each thing on the way. */
export function resolveOwnPath(path: string): string {
  const distrust = (part: string): never => {
    const cause = `${path} is not trusted, because another user can change ${part}.`;
    const cure = `Check its contents, then make it your own and run: chmod go-w ${part}`;
    throw new SiterunError('FILE_UNTRUSTED', cause, cure);
  };
  // In a sticky folder such as /tmp, others cannot replace a name, but they can add a link.
  const sticky: string[] = [];
  const real = resolveChecking(resolve(path), (part, { uid, mode }) => {
    if (![0, process.getuid?.()].includes(uid)) distrust(part);
    if (mode & 0o022) sticky.push(mode & 0o1000 ? part : distrust(part));
  });
  if (sticky.includes(real)) distrust(real);
  if (!sticky[0] || real === resolve(path)) return real;
  const cause = `${path} is not trusted: it has a link on the way, and others can put one in ${sticky[0]}.`;
  throw new SiterunError('FILE_UNTRUSTED', cause, 'Name a path of your own that has none.');
}

function readOwnFile(path: string): Buffer {
  try {
    return fs.readFileSync(resolveOwnPath(path));
  } catch (error) {
    if (error instanceof SiterunError) throw error;
    const cause = `Cannot read the policy ${path} (${String(errnoOf(error))}).`;
    throw new SiterunError('SITE_UNKNOWN', cause, 'Check its path and who may read it.');
  }
}

function readPublished(site: string, name: string): Buffer {
  try {
    const bytes = readRootOwnedFile(`${publishedFolder(site)}/${name}`);
    if (bytes) return bytes;
  } catch (error) {
    if (errnoOf(error) !== 'EACCES') throw error;
    const cause = `The policy of ${site} is closed to this user.`;
    throw new SiterunError('USAGE', cause, "Run the command as the site's owner.");
  }
  const cure = `Put "mailbox: FOLDER" in its policy and run: sudo siterun apply ${site}`;
  const cause = `The site ${site} has no mailbox on this host.`;
  throw new SiterunError('SITE_UNKNOWN', cause, 'Without root, give --policy FILE.', cure);
}
