// What a restore puts in place of the site's data: one of its own backups, or a file from elsewhere.
import { rmSync } from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import { assertImportable } from '../../databases/examine-import.ts';
import { SiterunError } from '../../protocol/errors.ts';
import { assertSameEngine, identityOf, load, noDatabase, type Server } from '../database.ts';
import type { Deployment, Incoming } from '../deployment.ts';
import { hooksOf } from '../hooks.ts';
import { isCopy } from '../journal.ts';
import { databasesOf, dataCodeAt, type BackedUpSite } from '../multisite.ts';
import { examineStagedFiles, loadStagedFiles, stageFiles } from './load-files.ts';
import type { Received, ReceivedDump } from './received.ts';
import { dumpFile, dumpsOf, filesArchive, storeOf, type Backup } from './store.ts';

export async function endSessions(deployment: Deployment): Promise<void> {
  for (const { uri } of databasesOf(deployment))
    await deployment.application.database?.endSessions(dataCodeAt(uri, deployment));
}

/** The backup must have been verified. */
export function storedBackup(backup: Backup): Incoming {
  return {
    async prepare(deployment) {
      const { site, journal } = deployment;
      if (!backup.files) return;
      await stageFiles(filesArchive(storeOf(site), backup.id), undefined, site);
      if (!journal.undoing) await examineStagedFiles(undefined, deployment);
    },
    async load(deployment) {
      const { application, site } = deployment;
      if (backup.files) await loadStagedFiles(deployment);
      await endSessions(deployment);
      for (const [index, dump] of dumpsOf(backup).entries()) {
        // Each site is addressed as for a dump. Given no address, Drush may take one from drush.yml.
        const { uri } = databasesOf(deployment).find(({ name }) => name === dump.uri) ?? dump;
        const file = dumpFile(storeOf(site), backup.id, index);
        await application.database?.load(file, dump, dataCodeAt(uri, deployment));
      }
    },
  };
}

export function importedFile(received: Received): Incoming {
  const loads: { file: string; uri?: string; server: Server }[] = [];
  return {
    async prepare(deployment) {
      const { site, journal } = deployment;
      if (isCopy(journal) && received.dumps.length === 0 && deployment.application.database) {
        const cause = `The backup of ${String(received.site)} has no database, and this site has one.`;
        throw new SiterunError('BACKUP_UNUSABLE', cause, "Set database in the source's policy.");
      }
      for (const [dump, { uri, name }] of pairWithSites(received.dumps, databasesOf(deployment))) {
        const server = await serverForImport(uri, deployment);
        assertSameEngine(dump.engine, server);
        const identity = await identityOf(server);
        if (isCopy(journal)) assertIsNotTheSource(identity, received, server);
        await assertImportable(dump.file, server, { isWhole: received.site !== undefined });
        if (received.dumps.length > 1)
          site.channel.say(`${String(dump.uri)} goes to ${String(name)}`);
        loads.push({ file: dump.file, uri, server });
      }
      if (!received.files) return;
      await stageFiles(received.files, site.policy.artifact, site);
      rmSync(received.files);
      await examineStagedFiles(site.policy.artifact, deployment);
    },
    async load(deployment) {
      if (received.files) await loadStagedFiles(deployment);
      for (const { file, uri, server } of loads) {
        if (received.files) await assertStillUses(server, uri, deployment);
        await server.engine.endSessions(server.target);
        await load(file, { origin: 'import' }, server);
      }
    },
  };
}

/** A policy's own command would run whatever a dump tells its client to. */
export function serverForImport(uri: string | undefined, deployment: Deployment): Promise<Server> {
  const { serverOf } = deployment.application.database ?? {};
  if (!serverOf) throw noDatabase(deployment.site);
  return serverOf(dataCodeAt(uri, deployment));
}

/** By name where the names agree, and otherwise in order: a staging site has addresses of its own. */
export function pairWithSites(
  dumps: ReceivedDump[],
  sites: BackedUpSite[],
): [ReceivedDump, BackedUpSite][] {
  if (dumps.length > 0 && dumps.length !== sites.length) {
    const cause = `The number of databases is ${dumps.length} in the file and ${sites.length} in this site.`;
    const remedy = 'Give a backup of the same sites, or change drush.uris and deploy.multisite.';
    throw new SiterunError('BACKUP_UNUSABLE', cause, remedy);
  }
  const unnamed = sites.filter(({ name }) => !dumps.some(({ uri }) => uri === name));
  const free = [...sites];
  return dumps.map((dump) => {
    const named = free.findIndex(({ name }) => name === dump.uri);
    const index = named >= 0 ? named : free.findIndex((site) => unnamed.includes(site));
    const [site = {}] = free.splice(index, 1);
    return [dump, site];
  });
}

/** Among the files may have been the one from which the application learns where its database is. */
async function assertStillUses(
  { target }: Server,
  uri: string | undefined,
  deployment: Deployment,
): Promise<void> {
  const application = await hooksOf(deployment.site.policy);
  const now = await serverForImport(uri, { ...deployment, application });
  if (isDeepStrictEqual(now.target.connection, target.connection)) return;
  const cause = "The files have changed the site's database settings.";
  const remedy = 'List the file that holds them in permissions.private, so that it stays as it is.';
  throw new SiterunError('BACKUP_UNUSABLE', cause, remedy);
}

/** Settings that were copied with the code would have the copy sanitise production. */
function assertIsNotTheSource(identity: string, received: Received, { target }: Server): void {
  if (!received.dumps.some((dump) => dump.identity === identity)) return;
  const cause = `This site uses the very database of ${String(received.site)}.`;
  const remedy = `Give it one of its own in ${target.connection.source}.`;
  throw new SiterunError('DATABASE_UNUSABLE', cause, remedy);
}
