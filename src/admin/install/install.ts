import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import packageJson from '../../../package.json' with { type: 'json' };
import { errnoOf, messageOf, SiterunError } from '../../protocol/errors.ts';
import { CONFIG, LIBEXEC, LOGS, STATE, SYSTEM_PATH } from '../../system/paths.ts';
import { shipped } from '../../system/shipped.ts';
import { awaitOtherOperators } from '../exclusion.ts';
import { CLI, isWrittenBySiterun, LOGROTATE, makeRootFolder, type Say } from '../files.ts';
import type { Voice } from '../voice.ts';
import { BUNDLES } from './bundles.ts';
import { chooseNode, linksTo } from './node-runtime.ts';
import { isCommandNpmsLink, keepsNpmsLink, npmCopies } from './npm-copy.ts';
import { installOperatorKey } from './operator-key.ts';
import { installRecoveryUnits, UNIT_FILES } from './recovery-units.ts';
import { replaceTogether, type Replacement } from './replacements.ts';
import { restartHandlers } from './restart-handlers.ts';
import {
  FORMAT_FILE,
  isPackagesCopy,
  isRunByPackageScript,
  PACKAGE_COMMAND,
  packageRemover,
} from './system-package.ts';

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
  'completion.bash',
  'completion.zsh',
  'completion.fish',
  'THIRD-PARTY-LICENSES',
];
const SCRIPTS = ['helper', 'ssh-entry', 'ssh-askpass'];
/** What earlier releases installed, and nothing uses. */
const OBSOLETE = /^(write-caches\.cjs|job-cli\.cjs|.*\.cache)$/;
const PROGRAMS = ['runuser', 'setsid', 'find', 'flock', 'prlimit', 'getent', 'ldd', 'timeout'];
const DISK_REMEDIES: Record<string, string> = {
  ENOSPC: 'Free some space under /usr/local, /etc and /var',
  EDQUOT: 'Free some space under /usr/local, /etc and /var',
  EROFS: 'Mount /usr/local, /etc and /var for writing',
};

/** Installs or upgrades. It checks all that it can before it replaces the first file. */
export async function install(ownNode: string | undefined, voice: Voice): Promise<void> {
  assertProgramsPresent();
  assertNoOtherPackage();
  assertCommandIsOurs();
  try {
    makeFolders(voice);
    awaitOtherOperators(voice.say);
    const node = await chooseNode(ownNode).catch(explainNodeFlag);
    await installOperatorKey(voice);
    installLogrotate(voice);
    const isNew = await installPrograms(node, voice);
    await installRecoveryUnits(voice);
    if (isPackagesCopy()) mentionNpmCopies(voice.say);
    if (isNew) sayWhatIsNext(voice.say);
  } catch (error) {
    const remedy = DISK_REMEDIES[errnoOf(error) ?? ''];
    if (remedy === undefined) throw error;
    const cause = `Cannot write siterun's files (${messageOf(error)}).`;
    throw new SiterunError('STATE_UNUSABLE', cause, `${remedy}, then run this again.`);
  }
}

function assertProgramsPresent(): void {
  const missing = PROGRAMS.filter(
    (name) => !SYSTEM_PATH.split(':').some((folder) => fs.existsSync(join(folder, name))),
  );
  if (missing.length === 0) return;
  const cure = "Install util-linux, coreutils, findutils and the C library's tools.";
  throw new SiterunError('NOT_INSTALLED', `siterun needs ${missing.join(', ')}. ${cure}`);
}

/** Otherwise the package manager would list one release while jobs ran another. */
function assertNoOtherPackage(): void {
  const remover = packageRemover();
  if (remover === undefined || isPackagesCopy()) return;
  throw new SiterunError(
    'USAGE',
    `This host has siterun's package, and ${dirname(__dirname)} is another copy.`,
    `To repair the package's installation, run: sudo ${PACKAGE_COMMAND} install.`,
    `To use this copy instead, first run: sudo ${remover}`,
  );
}

function assertCommandIsOurs(): void {
  if (!fs.lstatSync(CLI, { throwIfNoEntry: false })) return;
  if (isCommandNpmsLink() || isWrittenBySiterun(CLI)) return;
  const cause = `${CLI} exists, and siterun did not write it.`;
  throw new SiterunError('FILE_UNTRUSTED', cause, 'Move it away.');
}

function makeFolders({ record }: Voice): void {
  for (const [folder, mode] of FOLDERS) {
    const isMissing = !fs.existsSync(folder);
    makeRootFolder(folder, mode);
    if (isMissing) record({ message: `Made ${folder}.` });
  }
  // Its parent may be the syslog group's; the helper allows for that.
  const madeLogs = fs.mkdirSync(LOGS, { recursive: true, mode: 0o700 });
  if (madeLogs !== undefined) record({ message: `Made ${LOGS}.` });
}

/** Someone who typed "apt install" has nowhere to put the --node that the error speaks of. */
function explainNodeFlag(error: unknown): never {
  if (!(error instanceof SiterunError) || !isRunByPackageScript()) throw error;
  const remedy = `To choose a Node, run: sudo ${PACKAGE_COMMAND} install --node PATH`;
  throw new SiterunError(error.code, ...error.sentences, remedy);
}

function installLogrotate({ record }: Voice): void {
  if (fs.existsSync(LOGROTATE)) return;
  makeRootFolder(dirname(LOGROTATE), 0o755);
  replaceTogether([{ path: LOGROTATE, content: shipped('logrotate'), mode: 0o644 }]);
  record({ message: `Wrote ${LOGROTATE}.` });
}

/** Whether any was missing or different. */
async function installPrograms(node: string, voice: Voice): Promise<boolean> {
  const release = `siterun ${packageJson.version}`;
  const isUpgrade = fs.existsSync(join(LIBEXEC, 'helper'));
  const replaced = replaceTogether(programFiles(node));
  if (replaced.length === 0) voice.say(`${release} is installed already.`);
  else voice.did(`Installed ${release}: the helper in ${LIBEXEC}, and the command ${CLI}.`);
  voice.say(`It runs on ${node}.`);

  for (const name of fs.readdirSync(LIBEXEC).filter(isLeftOver)) {
    fs.rmSync(join(LIBEXEC, name));
    voice.record({ message: `Removed ${join(LIBEXEC, name)}.` });
  }
  const loadedByHandlers = replaced.filter((path) => dirname(path) === LIBEXEC);
  if (isUpgrade && loadedByHandlers.length > 0) await restartHandlers(voice);
  return replaced.length > 0;
}

function programFiles(node: string): Replacement[] {
  const copyOf = (name: string, mode: number, path = join(LIBEXEC, name)): Replacement => ({
    path,
    content: shipped(name),
    mode,
  });
  return [
    ...(isPackagesCopy() ? [copyOf(FORMAT_FILE, 0o644)] : []),
    ...FILES.map((name) => copyOf(name, 0o644)),
    ...SCRIPTS.map((name) => copyOf(name, 0o755)),
    ...(keepsNpmsLink() ? [] : [copyOf('cli.sh', 0o755, CLI)]),
    // Last, since an earlier release's scripts give Node a flag that the host's may not know.
    ...linksTo(node),
  ];
}

const isLeftOver = (name: string): boolean =>
  name === FORMAT_FILE ? !isPackagesCopy() : OBSOLETE.test(name);

function mentionNpmCopies(say: Say): void {
  for (const copy of npmCopies()) {
    say(`The helper no longer needs npm's copy. To remove that: sudo rm -r ${copy}`);
    say(
      copy.startsWith('/usr/local/')
        ? `"npm uninstall" also deletes ${CLI}. After it, run: sudo ${PACKAGE_COMMAND} install`
        : '"npm uninstall" also deletes /usr/bin/siterun. Jobs still run, and reinstalling the package brings that back.',
    );
  }
}

function sayWhatIsNext(say: Say): void {
  say(
    fs.readdirSync(`${CONFIG}/sites`).length > 0
      ? 'The policies are as they were. Next: "sudo siterun apply", then "sudo siterun doctor".'
      : 'Next, for each site: "siterun keygen FILE", then "sudo siterun site add --help".',
  );
}
