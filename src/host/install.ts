import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import { execa } from 'execa';
import packageJson from '../../package.json' with { type: 'json' };
import { generateKeyFiles, writePublicKeyFile } from '../client/keys.ts';
import { SiterunError } from '../job/errors.ts';
import {
  CONFIG,
  LIBEXEC,
  LOGS,
  NODE_FLAGS,
  OPERATOR_KEY,
  STATE,
  SYSTEM_PATH,
} from '../policy/paths.ts';
import { BUNDLES, STARTERS } from './bundles.ts';
import {
  CLI,
  isWrittenBySiterun,
  LOGROTATE,
  makeRootFolder,
  replaceFile,
  type Say,
} from './files.ts';
import { republishOperatorKey } from './mailbox.ts';
import { installNode, NODE } from './node-runtime.ts';
import { shipped } from './shipped.ts';

const FOLDERS: [string, number][] = [
  [LIBEXEC, 0o755],
  [dirname(CLI), 0o755],
  [CONFIG, 0o755],
  [`${CONFIG}/sites`, 0o700],
  [STATE, 0o755],
  [`${STATE}/locks`, 0o700],
  [`${STATE}/replay`, 0o700],
  [`${STATE}/refusals`, 0o700],
  [`${STATE}/work`, 0o755],
];
const FILES = [
  ...BUNDLES,
  'cli.sh',
  'gate.php',
  'sudoers-rule',
  'logrotate',
  'mailbox-unit',
  'mailbox-cron',
  'THIRD-PARTY-LICENSES',
];
const PROGRAMS = ['runuser', 'flock', 'prlimit', 'getent', 'ldd', 'timeout'];

/** Installs or upgrades. It checks all that it can before it replaces the first file. */
export async function install(ownNode: string | undefined, say: Say): Promise<void> {
  assertProgramsPresent();
  const cliIsNpms = isNpmLink(CLI);
  if (fs.lstatSync(CLI, { throwIfNoEntry: false }) && !cliIsNpms && !isWrittenBySiterun(CLI)) {
    throw new SiterunError(
      'FILE_UNTRUSTED',
      `${CLI} exists, and siterun did not write it. Move it away.`,
    );
  }
  for (const [folder, mode] of FOLDERS) makeRootFolder(folder, mode);
  // Its parent may be the syslog group's; the helper allows for that.
  fs.mkdirSync(LOGS, { recursive: true, mode: 0o700 });

  await installNode(ownNode, say);
  for (const name of FILES) replaceFile(join(LIBEXEC, name), shipped(name), 0o644);
  replaceFile(join(LIBEXEC, 'helper'), shipped('helper'), 0o755);
  await writeCaches(say);
  if (!cliIsNpms) replaceFile(CLI, shipped('cli.sh'), 0o755);
  if (!fs.existsSync(LOGROTATE)) {
    makeRootFolder(dirname(LOGROTATE), 0o755);
    replaceFile(LOGROTATE, shipped('logrotate'), 0o644);
  }
  say(
    `Installed siterun ${packageJson.version}: the helper in ${LIBEXEC}, and the command ${CLI}.`,
  );

  if (!fs.existsSync(OPERATOR_KEY)) {
    fs.rmSync(`${OPERATOR_KEY}.pub`, { force: true });
    await generateKeyFiles(OPERATOR_KEY, 'operator');
    say(`Made ${OPERATOR_KEY}, with which root signs its own jobs.`);
  } else if (!fs.existsSync(`${OPERATOR_KEY}.pub`)) await writePublicKeyFile(OPERATOR_KEY);
  republishOperatorKey();
  say(
    fs.readdirSync(`${CONFIG}/sites`).length > 0
      ? 'The policies are as they were. Next: "sudo siterun apply", then "sudo siterun doctor".'
      : 'Next, for each site: "siterun keygen FILE", then "sudo siterun site add --help".',
  );
}

/** Jobs work without the caches, only more slowly. */
async function writeCaches(say: Say): Promise<void> {
  const inLibexec = (name: string): string => join(LIBEXEC, name);
  const bundles = BUNDLES.filter((name) => !STARTERS.includes(name)).map(inLibexec);
  const args = [...NODE_FLAGS, inLibexec('write-caches.cjs'), ...bundles];
  const written = await execa(NODE, args, {
    reject: false,
    extendEnv: false,
    env: {},
  });
  const current = written.failed ? [] : written.stdout.split('\n');
  for (const path of fs.readdirSync(LIBEXEC).map(inLibexec)) {
    if (path.endsWith('.cache') && !current.includes(path)) fs.rmSync(path);
  }
  if (written.failed)
    say(`No compile caches were made, so jobs start more slowly: ${written.stderr}`);
}

function assertProgramsPresent(): void {
  const missing = PROGRAMS.filter(
    (name) => !SYSTEM_PATH.split(':').some((folder) => fs.existsSync(join(folder, name))),
  );
  if (missing.length === 0) return;
  const cure = "Install util-linux, coreutils and the C library's tools.";
  throw new SiterunError('NOT_INSTALLED', `siterun needs ${missing.join(', ')}. ${cure}`);
}

/** Where npm's prefix is /usr/local, its link is the command already, and npm needs it to upgrade. */
function isNpmLink(path: string): boolean {
  const isLink = fs.lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink() ?? false;
  return isLink && fs.readlinkSync(path).endsWith('node_modules/siterun/bin/siterun');
}
