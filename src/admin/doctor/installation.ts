import * as fs from 'node:fs';
import { basename, dirname, join } from 'node:path';
import {
  COMPILED,
  CONFIG,
  HOST_SETTINGS,
  LIBEXEC,
  LOGS,
  OPERATOR_KEY,
  STATE,
} from '../../system/paths.ts';
import { isWeak } from '../../system/root-owned.ts';
import { isMissing } from '../../system/tenant-tree.ts';
import { JOINED_RULES, ownRuleFile, sitesWithRules, SUDOERS_FOLDER } from '../apply/rule-files.ts';
import { asRoot, siterun } from '../command-line.ts';
import { CLI, LOGROTATE } from '../files.ts';
import { BUNDLES } from '../install/bundles.ts';
import { PACKAGE_COMMAND, packageRemover } from '../install/system-package.ts';
import { WEB_CONFIG } from '../serve/places.ts';
import { firstWeakSpot } from '../weak-spot.ts';
import type { Finding } from './finding.ts';
import { untrusted } from './trust.ts';

const PROGRAMS = [
  'helper',
  'parent.sh',
  'node',
  'sudoers-rule',
  'ssh-entry',
  'ssh-askpass',
  ...BUNDLES,
].map((name) => join(LIBEXEC, name));
const DATA = [
  `${CONFIG}/sites`,
  OPERATOR_KEY,
  `${OPERATOR_KEY}.pub`,
  ...['locks', 'replay', 'refusals', 'work'].map((name) => join(STATE, name)),
];

/** That siterun's own files are there, and that only root can change them or a folder above. */
export function* checkInstallation(): Generator<Finding> {
  const host = { severity: 'error', sites: [] as string[] } as const;
  const logs = fs.lstatSync(LOGS, { throwIfNoEntry: false });
  const missing = [...PROGRAMS, ...DATA].filter((path) => !fs.existsSync(path));
  if (!logs) missing.push(LOGS);
  if (missing.length > 0) {
    const message = `siterun is not installed in full. Missing: ${missing.join(', ')}.`;
    const cure = missing.some((path) => PROGRAMS.includes(path)) ? reinstall() : siterun('install');
    yield { id: 'not-installed', ...host, message, cure: [cure] };
  }

  const others = [
    CLI,
    LOGROTATE,
    HOST_SETTINGS,
    '/etc/sudoers',
    SUDOERS_FOLDER,
    JOINED_RULES,
    WEB_CONFIG,
  ];
  const spots = [...PROGRAMS, ...entriesOf(LIBEXEC), ...DATA, ...others].map(firstWeakSpot);
  // The folder above the logs may be the syslog group's, and the helper allows for that.
  if (logs?.isDirectory() && isWeak(logs)) spots.push(LOGS);
  if (logs && !logs.isDirectory()) {
    const message = `${LOGS} is a link or a file, so no job starts through sudo. To keep the logs on another disk, mount it there.`;
    const cure = [asRoot('mv', '-T', LOGS, freeName(`${LOGS}.moved`)), siterun('install')];
    yield { id: 'untrusted-file', ...host, message, cure };
  }
  for (const spot of new Set(spots)) if (spot && spot !== OPERATOR_KEY) yield untrusted(spot, []);
  const ofSites = [
    ...sitesWithRules().map((site) => ({ site, path: ownRuleFile(site) })),
    ...entriesOf(WEB_CONFIG).flatMap((folder) =>
      [folder, ...entriesOf(folder)].map((path) => ({ site: basename(folder), path })),
    ),
  ];
  for (const { site, path } of ofSites) {
    const spot = firstWeakSpot(path);
    if (spot && !spots.includes(spot)) yield untrusted(spot, [site]);
  }

  if (!firstWeakSpot(STATE) && firstWeakSpot(COMPILED)) {
    const message = `Someone other than root can change ${COMPILED}, so no job starts through sudo. The next job after the fix makes it anew.`;
    yield { id: 'untrusted-file', ...host, message, cure: [asRoot('rm', '-r', COMPILED)] };
  }

  const key = fs.statSync(OPERATOR_KEY, { throwIfNoEntry: false });
  if (key && (key.uid !== 0 || key.mode & 0o077)) {
    const message = `${OPERATOR_KEY}, which every site trusts, is open to others than root. It may have been copied, so replace it.`;
    const cure = [asRoot('rm', OPERATOR_KEY), siterun('install')];
    yield { id: 'operator-key-exposed', ...host, message, cure };
  }
}

/** Nothing, for a folder that someone else could rearrange meanwhile. */
function entriesOf(folder: string): string[] {
  if (firstWeakSpot(folder) || !fs.statSync(folder, { throwIfNoEntry: false })?.isDirectory())
    return [];
  return fs.readdirSync(folder).map((name) => join(folder, name));
}

/** The installed command copies from its own folder, so only the package can bring a program back. */
export function reinstall(): string {
  if (packageRemover()) return asRoot(PACKAGE_COMMAND, 'install');
  if (__dirname !== LIBEXEC) return asRoot(join(dirname(__dirname), 'bin/siterun'), 'install');
  return `${asRoot()} "$(npm prefix --global)/bin/siterun" install`.trim();
}

/** Rust's mv will not replace a link to a directory, even with --backup. */
function freeName(path: string): string {
  let name = path;
  for (let number = 2; !isMissing(name); number++) name = `${path}.${number}`;
  return name;
}
