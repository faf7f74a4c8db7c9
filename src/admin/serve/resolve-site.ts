// Gathers all that the files are made from. It changes nothing.
import { createHash } from 'node:crypto';
import { closeSync, readlinkSync } from 'node:fs';
import { posix } from 'node:path';
import { allPolicies, loadHostSettings, loadPolicy } from '../../policy/compile/load.ts';
import { servedPathOf, writableByAnyPath } from '../../policy/layout.ts';
import type { Policy } from '../../policy/policy.schema.ts';
import { SiterunError } from '../../protocol/errors.ts';
import { policyFile } from '../../system/paths.ts';
import { pathOf, pinSiteRoot } from '../../system/pinned.ts';
import { listSites } from '../apply/apply.ts';
import { checkPolicy } from '../apply/policy-checks.ts';
import { loginOf } from './accounts.ts';
import { chooseFront, chooseFrontUser } from './choose-front.ts';
import { choosePhp } from './choose-php.ts';
import { assertPlainPath } from './config-text.ts';
import { apachePartsOf, detectFamily, sshdOf } from './layout.ts';
import { chooseBackendPort } from './ports.ts';
import type { ServeOptions, Site } from './serve.types.ts';
import { assertMountable, keysFile } from './sftp.ts';
import { tlsOf } from './tls.ts';
import { chooseWebAccount } from './web-account.ts';
import { webLimitsOf } from './web-limits.ts';

export async function resolveSite(name: string, options: ServeOptions): Promise<Site> {
  const others = allPolicies(listSites(() => undefined));
  const policy = loadPolicy(name);
  checkPolicy(name, policy, others);
  others.delete(name);
  if (policy.application.phpRunsAsOwner) {
    throw new SiterunError(
      'POLICY_INVALID',
      `Under this policy PHP runs as the owner, and so can rewrite its own code.`,
      `Take phpRunsAsOwner or the profile suexec out of ${policyFile(name)}, or keep the host's own set-up.`,
    );
  }
  const family = options.hostLayout ?? detectFamily();
  const front = await chooseFront(family, options);
  const frontUser = chooseFrontUser(front, family, options);
  const { fpm, module } = choosePhp(family, policy, options);
  const folders = foldersOf(policy, options);
  if (options.sftp) assertMountable(folders.root);

  const site = {
    name,
    policy,
    options,
    family,
    front,
    frontUser,
    fpm,
    ...folders,
    ...chooseWebAccount({ name, policy, options, frontUser }, others),
    limits: webLimitsOf({ ...loadHostSettings().limits, ...policy.limits }, options.maxRequests),
    tls: tlsOf(options),
    backend:
      options.with === 'apache-proxy'
        ? {
            ...apachePartsOf(family),
            port: await chooseBackendPort(name, options.backendPort),
            php: module,
          }
        : undefined,
    sftp: options.sftp
      ? { login: loginOf(name), keys: await keysFile(name, options.sftpKey), sshd: sshdOf(family) }
      : undefined,
  };
  return { ...site, probe: probeOf(site) };
}

function foldersOf(
  policy: Policy,
  { openBasedir = [] }: ServeOptions,
): Pick<Site, 'root' | 'docroot' | 'otherFolders'> {
  // A link of root's on the way has another owner than its target, so the servers would refuse it.
  const fd = pinSiteRoot(policy.root);
  const root = assertPlainPath(readlinkSync(pathOf(fd)), "The policy's root");
  closeSync(fd);
  assertPlainPath(policy.docroot, "The policy's docroot");
  const { sitesFolder } = policy.permissions;
  return {
    root,
    docroot: posix.join(root, servedPathOf(policy)),
    otherFolders: [
      ...(sitesFolder ? [assertPlainPath(sitesFolder, "The policy's sitesFolder")] : []),
      ...openBasedir.map((path) => assertPlainPath(posix.resolve(path), '--open-basedir')),
    ],
  };
}

/** The same for the same files, so that a second run changes nothing. */
function probeOf({ options, policy, sftp, ...rest }: Omit<Site, 'probe'>): string {
  const { profile, permissions, layout } = policy;
  const flags = Object.entries({ ...options, print: undefined, sftpKey: undefined }).sort();
  const inputs = [
    rest,
    flags,
    profile,
    layout,
    permissions.writable,
    permissions.private,
    !sftp,
    writableByAnyPath(policy),
  ];
  return `/siterun-${createHash('sha256').update(JSON.stringify(inputs)).digest('hex').slice(0, 16)}`;
}
