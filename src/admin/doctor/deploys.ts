// What would let a deploy report success for a site that is dead, or keep it from building.
import { existsSync } from 'node:fs';
import { posix } from 'node:path';
import { servedFile } from '../../policy/gate.ts';
import { servedPathOf } from '../../policy/layout.ts';
import { coveredBy } from '../../policy/patterns.ts';
import { quote } from '../../protocol/validation.ts';
import { nameOfUid } from '../../system/accounts.ts';
import { peekAt, type TenantTree } from '../../system/tenant-tree.ts';
import { siterun } from '../command-line.ts';
import { detectHealth, readVirtualHosts } from '../site/detect-health.ts';
import { currentRelease } from '../site/detect-layout.ts';
import type { Finding, Host, Site } from './finding.ts';
import { remembering } from './remembering.ts';

const virtualHosts = remembering(readVirtualHosts);

export function* checkDeploys({ sites }: Host): Generator<Finding> {
  for (const site of sites) {
    const findings = peekAt(site.policy.root, (tree) => {
      const code = site.policy.layout === 'releases' ? currentRelease(tree, site.policy.root) : '.';
      return code === undefined
        ? []
        : [...checkHealth(site, tree, code), ...checkOwners(site, tree, code)];
    });
    yield* findings ?? [];
  }
}

function checkHealth({ name, policy }: Site, tree: TenantTree, code: string): Finding[] {
  const { deploy, docroot, root } = policy;
  const isServed = existsSync(servedFile(name));
  const isChecked = deploy.health && (deploy.health.url !== 'auto' || isServed);
  if (isChecked || !tree.stat(posix.join(code, docroot, 'index.php'))) return [];

  const address = isServed
    ? { url: 'auto' }
    : detectHealth(root, servedPathOf(policy), virtualHosts());
  const keys = Object.entries({ url: 'http://127.0.0.1/', ...address, status: 'auto' })
    .filter(([, value]) => value !== undefined)
    .map(([key, value]) => `deploy.health.${key}=${String(value)}`);
  const advice = address
    ? ''
    : ' Serve it with "site serve", or give the fix the address and deploy.health.host of its virtual host.';
  const message = `${name} has no health check, so a deploy succeeds even if the site then answers 500.${advice}`;
  const cure = [siterun('site', 'set', name, ...keys)];
  return [{ id: 'health-missing', severity: 'warning', sites: [name], message, cure }];
}

/** Only the top of the code, where "sudo composer install" leaves its mark. `check` sees it all. */
function checkOwners({ name, policy, accounts }: Site, tree: TenantTree, code: string): Finding[] {
  const isSkipped = coveredBy(policy.application.skip);
  const expected = [accounts.uid, ...Object.values(accounts.uids)];
  const entries = [...tree.names(code), 'vendor/composer', 'vendor/autoload.php'];
  const foreign = entries.flatMap((path) => {
    const stats =
      isSkipped(path) || path === 'lost+found' ? undefined : tree.stat(posix.join(code, path));
    const isForeign = stats && !stats.isSymbolicLink() && !expected.includes(stats.uid);
    return isForeign ? [{ path, user: nameOfUid(stats.uid) }] : [];
  });
  const [first] = foreign;
  if (!first) return [];
  const more = foreign.length > 1 ? ', and more beside it does not belong to the owner either' : '';
  const message = `${quote(posix.join(policy.root, code, first.path))} belongs to ${first.user}${more}, so a deploy cannot change it.`;
  const adopt = [...new Set(foreign.map(({ user }) => user))].flatMap((user) => ['--adopt', user]);
  const cure = [siterun('fix', name, ...adopt)];
  return [{ id: 'foreign-owner', severity: 'warning', sites: [name], message, cure }];
}
