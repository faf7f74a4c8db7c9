// What `site serve` adds to a site's request gate.
import { existsSync, rmSync } from 'node:fs';
import { gateFolder, gateScript, servedFile, type Served } from '../../policy/gate.ts';
import { gidOf, uidOf } from '../../system/accounts.ts';
import { gateScriptText, makeGateFolder } from '../apply/gate.ts';
import { fileText } from './config-text.ts';
import { hostPort } from './ports.ts';
import type { PlannedFile, Site } from './serve.types.ts';
import type { OnFailure } from './undo.ts';

export function gateFiles(site: Site): PlannedFile[] {
  const { name, policy, options, limits, tls, webUser, group } = site;
  const listener = hostPort(options.address ?? '127.0.0.1', tls ? options.tlsPort : options.port);
  const served: Served = {
    origin: `${tls ? 'https' : 'http'}://${listener}`,
    host: String(options.serverNames[0]),
    poolSize: limits.requests,
    busyStatus: options.busyStatus,
    retryAfter: options.retryAfter,
    docroot: site.docroot,
    webUser,
    group,
  };
  return [
    {
      path: gateScript(name),
      content: gateScriptText(name, policy, { ownWebUser: true, isServed: true }),
    },
    { path: servedFile(name), content: fileText(name, [JSON.stringify(served)]) },
  ];
}

/** Lets the site's new web user open the gate's lock, in the place of the former one. */
export function admitWebUser(
  { name, policy, webUser, group, former }: Site,
  onFailure: OnFailure,
): void {
  const uid = uidOf(policy.owner);
  const existed = existsSync(gateFolder(name));
  makeGateFolder(name, { uid, gid: gidOf(group), webUid: uidOf(webUser) });
  onFailure(() => {
    if (!existed) rmSync(gateFolder(name), { recursive: true });
    else if (former)
      makeGateFolder(name, { uid, gid: gidOf(former.group), webUid: uidOf(former.webUser) });
  });
}
