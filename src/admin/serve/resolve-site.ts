// Gathers all that the files are made from. It changes nothing.
import { closeSync, readlinkSync } from 'node:fs';
import { posix } from 'node:path';
import { loadHostSettings } from '../../policy/compile/load.ts';
import type { WebAccounts } from '../../policy/compile/web-accounts.ts';
import { servedPathOf } from '../../policy/layout.ts';
import type { Policy } from '../../policy/policy.schema.ts';
import { SiterunError } from '../../protocol/errors.ts';
import { policyFile } from '../../system/paths.ts';
import { pathOf, pinSiteRoot } from '../../system/pinned.ts';
import { isMissing, realRootOf } from '../../system/tenant-tree.ts';
import { loginOf } from './accounts.ts';
import { chooseFront, chooseFrontUser } from './choose-front.ts';
import { choosePhp } from './choose-php.ts';
import { assertPlainPath } from './config-text.ts';
import { formerAccountsOf } from './in-force.ts';
import { apachePartsOf, detectFamily, sshdOf } from './layout.ts';
import type { ServeOptions } from './options.ts';
import { chooseBackendPort } from './ports.ts';
import { probeOf } from './probe.ts';
import type { Request, Site } from './serve.types.ts';
import { keysFile } from './sftp-keys.ts';
import { assertMountable } from './sftp.ts';
import { tlsOf } from './tls.ts';
import { writtenAccountsOf } from './web-account.ts';
import { webLimitsOf } from './web-limits.ts';

export async function resolveSite(
  request: Request,
  chooseAccounts: (request: Request, frontUser: string) => WebAccounts,
): Promise<Site> {
  const { name, policy, options } = request;
  if (policy.application.phpRunsAsOwner) {
    throw new SiterunError(
      'POLICY_INVALID',
      `Under this policy PHP runs as the owner, and so can rewrite its own code.`,
      `Take phpRunsAsOwner or the profile suexec out of ${policyFile(name)}, or keep the host's own set-up.`,
    );
  }
  const family = options.hostLayout ?? detectFamily(options.spell);
  const front = await chooseFront(family, options);
  const frontUser = chooseFrontUser(front, family, options);
  const { fpm, module } = choosePhp(family, policy, options);
  const folders = foldersOf(policy, options);
  if (options.sftp) assertMountable(folders.root, options.spell);
  const chosen = chooseAccounts(request, frontUser);

  const site = {
    name,
    policy,
    options,
    family,
    front,
    frontUser,
    fpm,
    ...folders,
    ...chosen,
    former: formerAccountsOf(name, { ...folders, written: writtenAccountsOf(name), chosen }),
    limits: webLimitsOf({ ...loadHostSettings().limits, ...policy.limits }, options),
    tls: tlsOf(options),
    backend:
      options.with === 'apache-proxy'
        ? { ...apachePartsOf(family), port: await chooseBackendPort(name, options), php: module }
        : undefined,
    sftp: options.sftp
      ? { login: loginOf(name), keys: keysFile(name, options.sftpKeys), sshd: sshdOf(family) }
      : undefined,
  };
  return { ...site, probe: probeOf(site) };
}

function foldersOf(
  policy: Policy,
  { openBasedir = [], spell }: ServeOptions,
): Pick<Site, 'root' | 'docroot' | 'otherFolders'> {
  const root = assertPlainPath(resolvedRootOf(policy), "The policy's root");
  assertPlainPath(policy.docroot, "The policy's docroot");
  const { sitesFolder } = policy.permissions;
  return {
    root,
    docroot: posix.join(root, servedPathOf(policy)),
    otherFolders: [
      ...(sitesFolder ? [assertPlainPath(sitesFolder, "The policy's sitesFolder")] : []),
      ...openBasedir.map((path) => assertPlainPath(posix.resolve(path), spell('openBasedir'))),
    ],
  };
}

/** A link of root's on the way has another owner than its target, so the servers would refuse it. */
function resolvedRootOf({ root, serve }: Policy): string {
  // `apply --check` gets here before the root is made.
  if (serve && isMissing(root)) return realRootOf(root);
  const fd = pinSiteRoot(root);
  const resolved = readlinkSync(pathOf(fd));
  closeSync(fd);
  return resolved;
}
