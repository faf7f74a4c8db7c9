// Makes the host serve a site, or stop. `site serve` and `apply` both end here.
import { gateScript } from '../../policy/gate.ts';
import { uidOf } from '../../system/accounts.ts';
import { keepJobsOut, letJobsIn } from '../exclusion.ts';
import type { Voice } from '../voice.ts';
import { activate, retire, type Changed } from './activate.ts';
import { adviceFor } from './advice.ts';
import { checkSite, checkSyntax } from './checks.ts';
import { closeFront } from './close-front.ts';
import { reload } from './daemons.ts';
import { differencesOf, folderDifferences, pathsOf, type WebDifference } from './differences.ts';
import { admitWebUser } from './gate.ts';
import { handOver, needsHandOver } from './hand-over.ts';
import { setServedByPolicy } from './in-force.ts';
import { placesOf, privateFoldersOf } from './places.ts';
import { daemonsWith, planFiles, staleFiles, stalePlaces } from './plan.ts';
import { portSuffix } from './ports.ts';
import { assertHostIsReady, enableModules } from './prerequisites.ts';
import type { Daemon, Family, PlannedFile, Site } from './serve.types.ts';
import { makeLogin } from './sftp.ts';
import { checkTls } from './tls.ts';
import { allOrNothing, type Attempt, type OnFailure } from './undo.ts';
import { makeWebAccount } from './web-account.ts';
import { assertOursToWrite, makePrivateFolder, removeFile, writeFile } from './write-files.ts';

const CHANGE = 'a change of how it is served';

/** A change of the caller's own, which stands or falls with the rest. */
export type AlsoDo = (attempt: Attempt) => void;

/** The files that a site gets, unless something on the host is known to be in their way. */
export function vettedFiles(site: Site, warn: Voice['warn']): PlannedFile[] {
  const files = planFiles(site);
  assertHostIsReady(site);
  checkTls(site, warn);
  // Only siterun has any business with the gate's script, so a damaged one is written anew.
  files.filter(({ path }) => path !== gateScript(site.name)).forEach(assertOursToWrite);
  return files;
}

interface Work {
  files: PlannedFile[];
  differences: WebDifference[];
  alsoDo?: AlsoDo;
}

export async function serve(site: Site, voice: Voice, alsoDo?: AlsoDo): Promise<void> {
  const files = vettedFiles(site, voice.warn);
  const differences = differencesOf(site, files);
  if (differences.length === 0) {
    if (alsoDo) await allOrNothing(voice, (attempt) => Promise.resolve(alsoDo(attempt)));
    return putInService(site, { written: [], removed: [] }, voice);
  }

  if (differences.some((one) => !isHarmlessToJobs(site, one))) keepJobsOut(site.name, CHANGE);
  // Before the reloads, since it may name the cure for one that fails.
  for (const line of await adviceFor(site)) voice.warn(line);
  const change = isUndoneByReloading(site, differences) ? changeOrGoBack : changeForGood;
  await withSignalsHeld(() => change(site, { files, differences, alsoDo }, voice));
}

/** Not so once the site's files have a new group, or its own Apache or SFTP mount has changed. */
function isUndoneByReloading(site: Site, differences: WebDifference[]): boolean {
  const { backendConfig, backendUnit, mountUnit } = placesOf(site.name);
  const paths = pathsOf(differences);
  const startsOrStops = [backendConfig, backendUnit, mountUnit].some((one) => paths.includes(one));
  return !startsOrStops && !needsHandOver(site);
}

/** If a server does not come to answer with the new files, it gets the former ones back. */
async function changeOrGoBack(site: Site, work: Work, voice: Voice): Promise<void> {
  let reloaded: Daemon[] = [];
  async function change(attempt: Attempt): Promise<void> {
    // The first to be recorded, and so the last to be done.
    attempt.onFailure(async () => {
      for (const daemon of reloaded) await reload(daemon);
    });
    const changed = await setUp(site, work, attempt, voice.warn);
    // The front may be reloaded although its own file has not changed.
    const paths = [...changed.written, ...changed.removed, site.front.placeFor(site.name).file];
    reloaded = daemonsWith(paths, site.name, site.family);
    await putInService(site, changed, voice);
  }
  const note = (): string | undefined =>
    reloaded.length > 0 ? 'Each server that runs was reloaded with them.' : undefined;
  await allOrNothing(voice, change, note);
}

/** It can go back only until the servers have checked the new files, and the hand-over has begun. */
async function changeForGood(site: Site, work: Work, voice: Voice): Promise<void> {
  const mustHandOver = needsHandOver(site);
  let isClosed = false;
  let unfinished: Error | undefined;
  async function change(attempt: Attempt): Promise<Changed> {
    attempt.onFailure(() => isClosed && reload(site.front));
    const close = async (): Promise<void> => {
      isClosed = await closeFront(site, attempt.onFailure, voice.did);
    };
    const changed = await setUp(site, work, attempt, voice.warn);
    // The hand-over runs a job itself.
    letJobsIn(site.name);
    if (mustHandOver) unfinished = await handOver(site, { ...voice, did: attempt.did }, close);
    return changed;
  }
  const note = (): string | undefined =>
    isClosed
      ? `${site.front.unit} was reloaded, so enable the site's former virtual host again if you had disabled one.`
      : undefined;
  const changed = await allOrNothing(voice, change, note);
  await putInService(site, changed, voice, unfinished);
}

/** The accounts, the folders and the files, until each server has checked them. */
async function setUp(
  site: Site,
  { files, differences, alsoDo }: Work,
  attempt: Attempt,
  warn: Voice['warn'],
): Promise<Changed> {
  const { onFailure, did } = attempt;
  await makeWebAccount(site, onFailure, did);
  if (site.sftp) await makeLogin(site, onFailure, did);
  makeFolders(site, attempt);
  await enableModules(site, onFailure, did);
  const changed = await replaceFiles(site, files, onFailure);
  await checkSite(site, warn);
  report(changed, did);
  alsoDo?.(attempt);
  // The front's workers get their groups and modules only as they start.
  return { ...changed, frontIsStale: differences.some(({ path }) => path === undefined) };
}

async function putInService(
  site: Site,
  changed: Changed,
  voice: Voice,
  unfinished?: Error,
): Promise<void> {
  const stopped = await activate(site, changed, voice);
  if (unfinished) throw unfinished;

  const { serverNames, port, tlsPort } = site.options;
  const [scheme, suffix] = site.tls
    ? ['https', portSuffix(tlsPort, 443)]
    : ['http', portSuffix(port, 80)];
  const state = stopped.length > 0 ? 'set up for' : 'served at';
  voice.say(
    `${site.name} is ${state} ${scheme}://${String(serverNames[0])}${suffix}/, with PHP as ${site.webUser}.`,
  );
  if (site.sftp) voice.say(`Its SFTP login is ${site.sftp.login}.`);
}

/** The web user stays, as it owns files. Returns whether the site was served. */
export async function stopServing(
  site: { name: string; family: Family },
  voice: Voice,
  alsoDo?: AlsoDo,
): Promise<boolean> {
  const wasServed = staleFiles(site.name, site.family, []).length > 0;
  if (wasServed) keepJobsOut(site.name, CHANGE);
  await withSignalsHeld(async () => {
    const changed = await allOrNothing(voice, async (attempt) => {
      const replaced = await replaceFiles(site, [], attempt.onFailure);
      report(replaced, attempt.did);
      alsoDo?.(attempt);
      return replaced;
    });
    setServedByPolicy(site.name, false);
    await retire(site, changed, voice.did);
  });
  return wasServed;
}

/** The front server reloads without dropping a request, and the gate and the SFTP keys are read at each use. */
const isHarmlessToJobs = ({ name, front }: Site, { path }: WebDifference): boolean =>
  [gateScript(name), front.placeFor(name).file, placesOf(name).sftpKeys].includes(path ?? '');

async function replaceFiles(
  { name, family }: Pick<Site, 'name' | 'family'>,
  files: PlannedFile[],
  onFailure: OnFailure,
): Promise<Changed> {
  const stale = stalePlaces(name, family, files);
  const removed = stale.filter((file) => removeFile(file, onFailure)).map(({ path }) => path);
  const written = files.filter((file) => writeFile(file, onFailure)).map(({ path }) => path);
  for (const daemon of daemonsWith(removed, name, family)) await checkSyntax(daemon);
  return { written, removed };
}

function report({ written, removed }: Changed, did: Voice['did']): void {
  for (const path of removed) did(`Removed ${path}`);
  for (const path of written) did(`Wrote ${path}`);
}

function makeFolders(site: Site, { onFailure, did }: Attempt): void {
  if (folderDifferences(site).length === 0) return;
  for (const [folder, user] of privateFoldersOf(site))
    makePrivateFolder(folder, uidOf(user), onFailure);
  admitWebUser(site, onFailure);
  did(`Made the directories for the sessions, uploads and request gate of ${site.webUser}`);
}

/** A run that ended halfway would leave unchecked files for the next reload to find. */
async function withSignalsHeld<T>(work: () => Promise<T>): Promise<T> {
  const signals = ['SIGINT', 'SIGTERM', 'SIGHUP'];
  const ignore = (): void => undefined;
  for (const signal of signals) process.on(signal, ignore);
  try {
    return await work();
  } finally {
    for (const signal of signals) process.off(signal, ignore);
  }
}
