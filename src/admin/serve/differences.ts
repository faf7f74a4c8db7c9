// What serving a site would change on this host. It changes nothing.
import { lstatSync, statSync } from 'node:fs';
import { gateFolder, gateScript } from '../../policy/gate.ts';
import { tolerate } from '../../protocol/errors.ts';
import { findGroup, findUser } from '../../system/accounts.ts';
import { readOrEmpty } from '../../system/files.ts';
import { isGateFolderCurrent } from '../apply/gate.ts';
import type { Difference } from '../difference.ts';
import { unifiedDiff } from '../text-diff.ts';
import { backendRuns } from './backend-service.ts';
import { isRunning } from './daemons.ts';
import { needsHandOver } from './hand-over.ts';
import { socketOf } from './php.ts';
import { placesOf, privateFoldersOf } from './places.ts';
import { daemonsWith, staleFiles } from './plan.ts';
import { accepts } from './ports.ts';
import { missingModules } from './prerequisites.ts';
import type { Family, PlannedFile, Site } from './serve.types.ts';
import { isSiteMounted } from './sftp.ts';
import { frontAnswers } from './wait.ts';
import { membershipChanges } from './web-account.ts';

/** With `path`, it is about that file. */
export type WebDifference = Difference & { path?: string };

export const pathsOf = (differences: WebDifference[]): string[] =>
  differences.flatMap(({ path }) => path ?? []);

const when = (holds: unknown, difference: Difference): Difference[] => (holds ? [difference] : []);

export function differencesOf(site: Site, files: PlannedFile[]): WebDifference[] {
  const modules = missingModules(site).join(', ');
  return [
    ...accountDifferences(site),
    ...folderDifferences(site),
    ...when(modules, { verb: 'enable', what: `Apache's modules ${modules}` }),
    ...fileDifferences(site, files),
    ...when(needsHandOver(site), {
      verb: 'give',
      what: `the files in ${site.root} to the group ${site.group}`,
    }),
  ];
}

export function fileDifferences(
  { name, family }: { name: string; family: Family },
  files: PlannedFile[],
): WebDifference[] {
  const differences = staleFiles(name, family, files).map((path): WebDifference => ({
    verb: 'remove',
    what: path,
    path,
  }));
  for (const { path, content, link } of files) {
    const present = readOrEmpty(path);
    if (present !== content) {
      // The gate's script is siterun's own code, and long.
      const diff = path === gateScript(name) ? undefined : unifiedDiff(path, present, content);
      differences.push({ verb: 'write', what: path, path, diff });
    } else if (link && !lstatSync(link, { throwIfNoEntry: false }))
      differences.push({ verb: 'make', what: `the link ${link}`, path });
  }
  return differences;
}

function accountDifferences(site: Site): Difference[] {
  const { webUser, group, sftp, policy } = site;
  const [itsGroup, owner] = [findGroup(group), findUser(policy.owner)];
  const { missing, surplus } = membershipChanges(site);
  const login = sftp && findUser(sftp.login);
  const isLoginRight = login?.uid === owner?.uid && login?.gid === itsGroup?.gid;
  return [
    ...when(!itsGroup, { verb: 'make', what: `the group ${group}` }),
    ...when(!findUser(webUser), { verb: 'make', what: `the user ${webUser}` }),
    ...missing.map((user) => ({ verb: 'add', what: `${user} to the group ${group}` }) as const),
    ...surplus.map((user) => ({ verb: 'take', what: `${user} out of ${group}` }) as const),
    ...when(sftp && !login, { verb: 'make', what: `the login ${String(sftp?.login)}` }),
    ...when(login && !isLoginRight, { verb: 'update', what: `the login ${String(sftp?.login)}` }),
  ];
}

export function folderDifferences(site: Site): Difference[] {
  const { name, policy } = site;
  const [uid, webUid] = [policy.owner, site.webUser].map((user) => findUser(user)?.uid);
  const gid = findGroup(site.group)?.gid;
  const hasAccounts = uid !== undefined && gid !== undefined && webUid !== undefined;
  const areFoldersRight = privateFoldersOf(site).every(([folder, user]) => {
    const holder = tolerate(() => statSync(folder).uid);
    return holder !== undefined && holder === findUser(user)?.uid;
  });
  const isGateRight = hasAccounts && isGateFolderCurrent(name, { uid, gid, webUid });
  return [
    ...when(!areFoldersRight, {
      verb: 'make',
      what: `PHP's directories in ${placesOf(name).state}`,
    }),
    ...when(!isGateRight, { verb: 'make', what: `${gateFolder(name)} for ${site.webUser}` }),
  ];
}

/** The servers that run, and that read one of these files. */
export async function reloadsFor(
  { name, family }: { name: string; family: Family },
  differences: WebDifference[],
): Promise<Difference[]> {
  const reloads: Difference[] = [];
  for (const daemon of daemonsWith(pathsOf(differences), name, family)) {
    if (await isRunning(daemon)) reloads.push({ verb: 'reload', what: daemon.unit });
  }
  return reloads;
}

/** What is not in service although its files are right, as after a run that was cut short. */
export async function lapsesOf(site: Site): Promise<Difference[]> {
  const { name, front, fpm, backend, sftp } = site;
  const poolIsShut = fpm && (await isRunning(fpm)) && !(await accepts(socketOf(site, fpm)));
  const frontIsStale = (await isRunning(front)) && !(await frontAnswers(site));
  return [
    ...when(poolIsShut, { verb: 'reload', what: String(fpm?.unit) }),
    ...when(backend && !(await backendRuns(name)), { verb: 'start', what: "the site's Apache" }),
    ...when(sftp && !isSiteMounted(site), { verb: 'mount', what: placesOf(name).mountPoint }),
    ...when(frontIsStale, { verb: 'reload', what: front.unit }),
  ];
}
