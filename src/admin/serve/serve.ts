import { uidOf } from '../../system/accounts.ts';
import { policyFile } from '../../system/paths.ts';
import { keepJobsOut, letJobsIn } from '../exclusion.ts';
import { activate, retire, type Changed, type Voice } from './activate.ts';
import { adviceFor } from './advice.ts';
import { checkSite, checkSyntax } from './checks.ts';
import { closeFront } from './close-front.ts';
import { reload } from './daemons.ts';
import { describeChanges, policyChanges } from './edit-policy.ts';
import { admitWebUser } from './gate.ts';
import { fixCommand, handOver, type Fix } from './hand-over.ts';
import { detectFamily } from './layout.ts';
import { placesOf } from './places.ts';
import { daemonsWith, everyPlace, planFiles } from './plan.ts';
import { portSuffix } from './ports.ts';
import { assertHostIsReady, enableModules } from './prerequisites.ts';
import { resolveSite } from './resolve-site.ts';
import type { Family, PlannedFile, ServeOptions, Site } from './serve.types.ts';
import { makeLogin } from './sftp.ts';
import { checkTls } from './tls.ts';
import { allOrNothing, type OnFailure } from './undo.ts';
import { makeWebAccount } from './web-account.ts';
import { assertOursToWrite, makePrivateFolder, removeFile, writeFile } from './write-files.ts';

export async function serve(
  name: string,
  options: ServeOptions,
  { fix, ...voice }: Voice & { fix: Fix },
): Promise<void> {
  const { say, warn } = voice;
  holdSignals();
  const site = await resolveSite(name, options);
  const files = planFiles(site);
  assertHostIsReady(site);
  checkTls(site, warn);
  files.forEach(assertOursToWrite);
  keepJobsOut(name, 'a change of how it is served');
  // Before the reloads, since it may name the cure for one that fails.
  for (const line of await adviceFor(site)) warn(line);

  let isClosed = false;
  const note = (): string | undefined =>
    isClosed
      ? `${site.front.unit} was reloaded, so enable the site's former virtual host again if you had disabled one.`
      : undefined;
  const { changed, unfinished } = await allOrNothing(async (onFailure) => {
    // The first to be recorded, and so the last to be done.
    onFailure(() => isClosed && reload(site.front));
    const close = async (): Promise<void> => {
      isClosed = await closeFront(site, onFailure, say);
    };
    await makeWebAccount(site, onFailure, say);
    if (site.sftp) await makeLogin(site, onFailure, say);
    makePrivateFolders(site, onFailure);
    admitWebUser(site, onFailure);
    await enableModules(site, onFailure, say);
    const changed = await replaceFiles(site, files, onFailure);
    await checkSite(site, warn);
    report(changed, voice);
    // The hand-over runs a job itself.
    letJobsIn(name);
    return { changed, unfinished: await handOver(site, { fix, close, say, onFailure }) };
  }, note);
  const stopped = await activate(site, changed, voice);
  if (unfinished) throw unfinished;

  const { serverName, port, tlsPort } = options;
  const [scheme, suffix] = site.tls
    ? ['https', portSuffix(tlsPort, 443)]
    : ['http', portSuffix(port, 80)];
  const state = stopped.length > 0 ? 'set up for' : 'served at';
  say(
    `${name} is ${state} ${scheme}://${String(serverName[0])}${suffix}/, with PHP as ${site.webUser}.`,
  );
  if (site.sftp) say(`Its SFTP login is ${site.sftp.login}.`);
}

/** The files go to `say`, and what else a real run would do to `warn`. */
export async function printFiles(
  name: string,
  options: ServeOptions,
  { say, warn }: Voice,
): Promise<void> {
  const site = await resolveSite(name, options);
  for (const { path, content } of planFiles(site)) say(`==> ${path} <==\n${content}`);
  const changes = describeChanges(policyChanges(site));
  if (changes)
    warn(
      `A real run also sets in ${policyFile(name)}: ${changes}. Then it runs: ${fixCommand(site)}`,
    );
  for (const line of await adviceFor(site)) warn(line);
}

/** Needs no policy, so it works after "site remove" too. The web user stays, as it owns files. */
export async function stopServing(
  name: string,
  layout: Family | undefined,
  voice: Voice,
): Promise<void> {
  holdSignals();
  keepJobsOut(name, 'a change of how it is served');
  const site = { name, family: layout ?? detectFamily() };
  const changed = await allOrNothing((onFailure) => replaceFiles(site, [], onFailure));
  report(changed, voice);
  await retire(site, changed, voice.say);
  voice.say(
    changed.removed.length === 0
      ? `siterun does not serve ${name}.`
      : `Kept the site's files, any policy, its web user, its logs and ${placesOf(name).state}.`,
  );
}

async function replaceFiles(
  { name, family }: Pick<Site, 'name' | 'family'>,
  files: PlannedFile[],
  onFailure: OnFailure,
): Promise<Changed> {
  const stale = everyPlace(name, family).filter(
    ({ path }) => !files.some((file) => file.path === path),
  );
  const removed = stale.filter((file) => removeFile(file, onFailure)).map(({ path }) => path);
  const written = files.filter((file) => writeFile(file, onFailure)).map(({ path }) => path);
  for (const daemon of daemonsWith(removed, name, family)) await checkSyntax(daemon);
  return { written, removed };
}

function report({ written, removed }: Changed, { say }: Voice): void {
  for (const path of removed) say(`Removed ${path}`);
  for (const path of written) say(`Wrote ${path}`);
}

function makePrivateFolders(site: Site, onFailure: OnFailure): void {
  const { sessions, uploads, temporary, slots, run } = placesOf(site.name);
  for (const folder of [sessions, uploads, temporary, ...(site.backend ? [slots, run] : [])])
    makePrivateFolder(folder, uidOf(site.webUser), onFailure);
  if (site.options.with === 'apache-fpm')
    makePrivateFolder(slots, uidOf(site.frontUser), onFailure);
}

/** A run that ended halfway would leave unchecked files for the next reload to find. */
function holdSignals(): void {
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => undefined);
}
