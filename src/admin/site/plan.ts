// What `site add` would write. Nothing here changes anything.
import { posix } from 'node:path';
import type { Multisite } from '../../applications/application.ts';
import { applicationOf } from '../../applications/applications.ts';
import { loadHostSettings } from '../../policy/compile/load.ts';
import { servedPathOf } from '../../policy/layout.ts';
import type { HostSettings, Key, Policy } from '../../policy/policy.schema.ts';
import { SiterunError } from '../../protocol/errors.ts';
import { findGroup, findUser } from '../../system/accounts.ts';
import { LIBEXEC, LOGS, STATE, workFolder } from '../../system/paths.ts';
import { isMissing, realRootOf, TenantTree } from '../../system/tenant-tree.ts';
import { authorizedKeysLine } from '../../transports/ssh/authorized-key.ts';
import { withoutUrlSecrets } from '../url-secrets.ts';
import { detectGroup, detectOwner, witnessesIn } from './detect-accounts.ts';
import { detectApplication, type DetectedApplication } from './detect-application.ts';
import { detectHealth, type HealthAddress } from './detect-health.ts';
import { detectLayout, type Layout } from './detect-layout.ts';
import type { SharedLinks } from './detect-links.ts';
import { detectRemote, type Remote } from './detect-remote.ts';
import { given, undecided, type Detected } from './detected.ts';
import { readKeyFile, readPublicKey } from './public-key.ts';

export interface AddOptions {
  root: string;
  caller: string[];
  publicKey: string[];
  owner?: string;
  group?: string;
  webUser?: string;
  phpAsOwner?: boolean;
  profile?: Policy['profile'];
  docroot?: string;
  layout?: Layout;
  gitUrl?: string;
  git: boolean;
  branch?: string[];
  gitDirectory?: string;
  gitInto?: string;
  sshKey?: string;
  create?: boolean;
  dryRun?: boolean;
}

export interface Plan extends DetectedApplication {
  root: string;
  owner: Detected;
  group: Detected;
  webUser?: Detected;
  phpAsOwner?: boolean;
  layout: Detected<Layout>;
  /** The folder that holds the live code. */
  code: string;
  gitUrl?: Detected;
  git: { directory?: string; into?: string; exportIgnore?: boolean };
  health?: HealthAddress;
  sharedLinks?: SharedLinks;
  multisite?: Multisite;
  /** The first is the one to deploy. */
  branches: string[];
  /** The host's, which the policy is not to override unasked. */
  defaults?: HostSettings['defaults'];
  areBranchesGiven: boolean;
  /** For the caller's authorized_keys. */
  sshLine?: string;
  callers: string[];
  keys: Key[];
  /** The owner's personal files, where the root is the owner's home. */
  skip: string[];
  makes: { owner: boolean; root: boolean };
  notes: string[];
}

const SYSTEM_TREES = [
  '/etc',
  '/boot',
  '/dev',
  '/proc',
  '/sys',
  '/run',
  '/root',
  '/bin',
  '/sbin',
  '/lib',
  '/usr/bin',
  '/usr/sbin',
  '/usr/lib',
  '/usr/local/bin',
  LIBEXEC,
  STATE,
  LOGS,
];
const SHARED_FOLDERS = ['/home', '/tmp', '/var/tmp', '/opt', '/usr/share'];
const PERSONAL = [
  '.ssh',
  '.gnupg',
  '.netrc',
  '.my.cnf',
  '.pgpass',
  '.git-credentials',
  '.aws',
  '.bash_history',
  '.mysql_history',
  '.config',
  '.composer',
  '.drush',
  'Maildir',
  'mail',
];

export function planSite(site: string, options: AddOptions): Plan {
  const { root } = options;
  const exists = !isMissing(root);
  if (!exists && !options.create) {
    throw new SiterunError('USAGE', `${root} does not exist. Correct --root, or add --create.`);
  }
  const tree = exists ? openRoot(root) : undefined;
  try {
    for (const path of [root, realRootOf(root)]) assertNoSystemFolder(path);
    return planFor(site, tree, options);
  } finally {
    tree?.close();
  }
}

/** The host's defaults fill in missing flags. An existing tree decides its own layout, profile and docroot. */
function withDefaults(options: AddOptions, defaults: unknown, hasTree: boolean): AddOptions {
  const { layout, profile, docroot, phpRunsAsOwner } = (defaults ?? {}) as Record<
    string,
    string | undefined
  >;
  const always = { phpAsOwner: /^(true|yes|on)$/i.test(phpRunsAsOwner ?? '') || undefined };
  return {
    ...always,
    ...(!hasTree && { layout: layout as Layout | undefined, profile, docroot }),
    ...options,
  };
}

function planFor(site: string, tree: TenantTree | undefined, flags: AddOptions): Plan {
  const { minUid, defaults } = loadHostSettings();
  const options = withDefaults(flags, defaults, tree !== undefined);
  const { root, caller: callers } = options;
  const keys = options.publicKey.map(readPublicKey);
  const { layout, code } = detectLayout(tree, root, options.layout);
  const { profile, docroot } = detectApplication(tree, code, options);
  const found = { layout, profile, docroot };
  for (const key of ['layout', 'profile', 'docroot'] as const)
    if (options[key] !== flags[key]) found[key].because = "from the host's defaults";
  const served = posix.join(code, docroot.value);
  const paths = ['.', code, posix.join(code, '.git'), served, posix.join(served, 'index.php')];
  const witnesses = witnessesIn(tree, root, paths);

  const owner =
    given(options.owner, '--owner') ??
    (options.create
      ? newOwner(site)
      : detectOwner(witnesses, minUid, [...callers, options.webUser ?? '']));
  const account = findUser(owner.value);
  if (!account && !options.create) {
    const cure = 'Correct --owner, or have it made with --create.';
    throw new SiterunError('ACCOUNT_UNKNOWN', `There is no user ${owner.value}.`, cure);
  }
  const isHome = account !== undefined && [root, tree?.realPath].includes(account.home);
  if (isHome && docroot.value === 'public_html' && !options.profile && !options.phpAsOwner) {
    const seen = `${root} is a home with public_html, as under suEXEC, and its files look like ${profile.value}`;
    const cure = `Give --php-as-owner or --profile suexec if PHP runs as ${owner.value}, or else --profile ${profile.value}.`;
    throw undecided('the profile', [seen], cure);
  }

  const application = applicationOf({ profile: profile.value });
  const phpRunsAsOwner = application.phpRunsAsOwner ?? options.phpAsOwner;
  const ownGroup = (account && findGroup(account.gid)?.name) ?? owner.value;
  const group =
    given(options.group, '--group') ??
    (phpRunsAsOwner
      ? { value: ownGroup, because: "the owner's own" }
      : detectGroup(witnesses, minUid, ownGroup));
  if (!phpRunsAsOwner && !options.webUser && findGroup(group.value) && !findUser(group.value)) {
    const seen = `no user is named like the group ${group.value}`;
    throw undecided('whom PHP runs as', [seen], 'Settle it with --web-user USER.');
  }

  const remote = chooseRemote(tree, code, docroot.value, options);
  const [needsRemote] = [
    options.branch && '--branch',
    options.gitDirectory && '--git-directory',
    options.gitInto && '--git-into',
  ].filter(Boolean);
  if (needsRemote && !remote.url)
    throw new SiterunError(
      'USAGE',
      `${needsRemote} needs a remote, and ${root} has none. Add --git-url.`,
    );
  const into = options.gitInto ?? remote.into;
  // A checkout has always had those files, and the site may have come to need them.
  const isCheckout = layout.value === 'in-place' && tree?.stat(posix.join(into ?? '.', '.git'));
  return {
    root,
    owner,
    group,
    profile,
    docroot,
    layout,
    callers,
    keys,
    code,
    defaults,
    areBranchesGiven: options.branch !== undefined,
    sshLine: sshLineFor(site, options),
    phpAsOwner: options.phpAsOwner,
    gitUrl: remote.url,
    git: {
      directory: options.gitDirectory ?? remote.directory,
      into,
      exportIgnore: isCheckout ? undefined : true,
    },
    health: detectHealth(root, servedPathOf({ layout: layout.value, docroot: docroot.value })),
    webUser: given(options.webUser, '--web-user'),
    multisite: tree && application.detectMultisite?.(tree, code, docroot.value),
    branches: options.branch ?? [...new Set([remote.branch ?? 'main', 'main', 'master'])],
    skip:
      isHome && !phpRunsAsOwner
        ? PERSONAL.filter((name) => name === '.ssh' || tree?.stat(name))
        : [],
    makes: { owner: !account, root: !tree },
    notes: notesOn(site, remote),
  };
}

function chooseRemote(
  tree: TenantTree | undefined,
  code: string,
  docroot: string,
  options: AddOptions,
): Remote {
  const { gitUrl, git } = options;
  if (gitUrl === undefined)
    return git
      ? detectRemote(tree, code, options.gitInto ?? posix.join(docroot, 'wp-content'))
      : {};
  assertNoSecretIn(gitUrl);
  return { url: given(gitUrl, '--git-url') };
}

export function assertNoSecretIn(gitUrl: string): void {
  if (withoutUrlSecrets(gitUrl) === gitUrl) return;
  const cause =
    'The address in --git-url holds a password or a token, and a policy holds no secret.';
  throw new SiterunError('USAGE', cause, "Leave it out, and put it in the owner's .netrc.");
}

export const sshLineFor = (site: string, { sshKey }: AddOptions): string | undefined =>
  sshKey && authorizedKeysLine([site], readKeyFile(sshKey));

function notesOn(site: string, { hadPassword, obstacle }: Remote): string[] {
  const netrc = `${workFolder(site)}/home/.netrc`;
  if (hadPassword) return [`The remote's password stays out of the policy. Put it in ${netrc}.`];
  return obstacle ? [`${obstacle}.`] : [];
}

/** An account that happens to have the site's name may be anyone's, so it is never taken unasked. */
function newOwner(site: string): Detected {
  const name = site
    .replaceAll('.', '-')
    .replace(/^(?=\d)/, 'site-')
    .slice(0, 32);
  if (!findUser(name) && !findGroup(name)) return { value: name, because: 'made by --create' };
  const cure = `Give --owner ${name} to use that user, or --owner NAME for a new one.`;
  throw new SiterunError('USAGE', `A user or group ${name} exists already.`, cure);
}

function openRoot(root: string): TenantTree {
  try {
    return new TenantTree(root);
  } catch {
    const cause = `${root} is not a folder, or lies behind a link that someone other than root can change.`;
    const cure =
      'Give --root the real folder. For a tree of releases, that is the one above current.';
    throw new SiterunError('USAGE', cause, cure);
  }
}

/** One slip, and `fix --adopt root` would hand the system to a tenant. */
function assertNoSystemFolder(root: string): void {
  const overlaps = (path: string): boolean =>
    `${path}/`.startsWith(`${root}/`) || root.startsWith(`${path}/`);
  if (root !== '/' && !SHARED_FOLDERS.includes(root) && !SYSTEM_TREES.some(overlaps)) return;
  const cure = "Give --root the site's own folder, such as /var/www/alpha.";
  throw new SiterunError('USAGE', `${root} is the system's, and cannot be a site's root.`, cure);
}
