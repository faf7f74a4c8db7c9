import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import packageJson from '../../../package.json' with { type: 'json' };
import { SiterunError } from '../../protocol/errors.ts';
import { CONFIG, LIBEXEC, LOGS, OPERATOR_KEY, STATE, SYSTEM_PATH } from '../../system/paths.ts';
import { shipped } from '../../system/shipped.ts';
import { generateKeyFiles, writePublicKeyFile } from '../../transports/keys.ts';
import { republishOperatorKey } from '../apply/mailbox.ts';
import { awaitOtherOperators } from '../exclusion.ts';
import {
  CLI,
  isWrittenBySiterun,
  LOGROTATE,
  makeRootFolder,
  replaceFile,
  type Say,
} from '../files.ts';
import { BUNDLES } from './bundles.ts';
import { chooseNode, linkNode } from './node-runtime.ts';
import { installRecoveryUnits, UNIT_FILES } from './recovery-units.ts';
import { restartHandlers } from './restart-handlers.ts';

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
  'parent.sh',
  'cli.sh',
  'gate.php',
  'sudoers-rule',
  'logrotate',
  'mailbox-unit',
  'mailbox-cron',
  ...UNIT_FILES,
  'THIRD-PARTY-LICENSES',
];
const SCRIPTS = ['helper', 'ssh-entry', 'ssh-askpass'];
/** What earlier releases installed, and nothing uses. */
const OBSOLETE = /^(write-caches\.cjs|job-cli\.cjs|.*\.cache)$/;
const PROGRAMS = ['runuser', 'setsid', 'find', 'flock', 'prlimit', 'getent', 'ldd', 'timeout'];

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
  awaitOtherOperators(say);
  // Its parent may be the syslog group's; the helper allows for that.
  fs.mkdirSync(LOGS, { recursive: true, mode: 0o700 });

  const node = await chooseNode(ownNode);
  const isUpgrade = fs.existsSync(join(LIBEXEC, 'helper'));
  for (const name of FILES) replaceFile(join(LIBEXEC, name), shipped(name), 0o644);
  for (const name of SCRIPTS) replaceFile(join(LIBEXEC, name), shipped(name), 0o755);
  if (!cliIsNpms) replaceFile(CLI, shipped('cli.sh'), 0o755);
  // Last, since an earlier release's scripts give Node a flag that the host's may not know.
  linkNode(node);
  for (const name of fs.readdirSync(LIBEXEC)) {
    if (OBSOLETE.test(name)) fs.rmSync(join(LIBEXEC, name));
  }
  if (!fs.existsSync(LOGROTATE)) {
    makeRootFolder(dirname(LOGROTATE), 0o755);
    replaceFile(LOGROTATE, shipped('logrotate'), 0o644);
  }
  say(
    `Installed siterun ${packageJson.version}: the helper in ${LIBEXEC}, and the command ${CLI}.`,
  );
  say(`It runs on ${node}.`);

  if (!fs.existsSync(OPERATOR_KEY)) {
    fs.rmSync(`${OPERATOR_KEY}.pub`, { force: true });
    await generateKeyFiles(OPERATOR_KEY, 'operator');
    say(`Made ${OPERATOR_KEY}, with which root signs its own jobs.`);
  } else if (!fs.existsSync(`${OPERATOR_KEY}.pub`)) await writePublicKeyFile(OPERATOR_KEY);
  republishOperatorKey();
  await installRecoveryUnits(say);
  if (isUpgrade) await restartHandlers(say);
  say(
    fs.readdirSync(`${CONFIG}/sites`).length > 0
      ? 'The policies are as they were. Next: "sudo siterun apply", then "sudo siterun doctor".'
      : 'Next, for each site: "siterun keygen FILE", then "sudo siterun site add --help".',
  );
}

function assertProgramsPresent(): void {
  const missing = PROGRAMS.filter(
    (name) => !SYSTEM_PATH.split(':').some((folder) => fs.existsSync(join(folder, name))),
  );
  if (missing.length === 0) return;
  const cure = "Install util-linux, coreutils, findutils and the C library's tools.";
  throw new SiterunError('NOT_INSTALLED', `siterun needs ${missing.join(', ')}. ${cure}`);
}

/** Where npm's prefix is /usr/local, its link is the command already, and npm needs it to upgrade. */
function isNpmLink(path: string): boolean {
  const isLink = fs.lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink() ?? false;
  return isLink && fs.readlinkSync(path).endsWith('node_modules/siterun/bin/siterun');
}
