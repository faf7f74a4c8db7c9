// What remains open or undone once a site is served.
import { existsSync } from 'node:fs';
import { gateFolder } from '../../policy/gate.ts';
import { readOrEmpty } from '../../system/files.ts';
import { codeAsFrontUser } from './front-user-code.ts';
import { placesOf } from './places.ts';
import type { Site } from './serve.types.ts';
import { megabytesOf } from './web-limits.ts';

export async function adviceFor(site: Site): Promise<string[]> {
  const { policy, options, sftp } = site;
  const hasHtaccess = existsSync(`${site.docroot}/.htaccess`);
  const advice = [
    await codeAsFrontUser(site),
    poolLimits(site),
    options.address !== undefined &&
      `On ${options.address}, only virtual hosts that name that address will answer.`,
    options.with === 'apache-fpm' &&
      (options.htaccess
        ? `With ${options.spell('htaccess')}, whoever can deploy this site can run code in every other site's pool.`
        : hasHtaccess &&
          `The site has a .htaccess, which this mode does not read. If it matters, use ${options.spell('with', 'apache-proxy')}.`),
    (site.former?.group ?? site.group) !== site.group &&
      (policy.permissions.skip.length > 0 || policy.permissions.rules.some(({ group }) => group)) &&
      `What permissions.skip or a rule's group covers keeps its group. See that ${site.webUser} can read it.`,
    sftp &&
      !/^[^#\s]/m.test(sftp.keys) &&
      `${sftp.login} has no key yet. Give it one with ${options.spell('sftpKeys')}.`,
    readOrEmpty('/sys/fs/selinux/enforce') === '1' && selinux(site),
  ];
  return advice.flat().filter((line) => typeof line === 'string');
}

function poolLimits({ fpm, limits, options }: Site): string[] {
  const { memory, memoryPerRequest, requests, cpu } = limits;
  if (!fpm) return [];
  const fitting = memory && memoryPerRequest && megabytesOf(memory) / megabytesOf(memoryPerRequest);
  return [
    ...(fitting && fitting < requests
      ? [
          `${requests} requests of ${memoryPerRequest} can pass limits.memory (${memory}). ${options.spell('maxRequests', Math.floor(fitting))} keeps within it.`,
        ]
      : []),
    ...(cpu ? ['A PHP-FPM pool cannot be held to limits.cpu.'] : []),
  ];
}

function selinux({ name, backend, policy }: Site): string {
  const { state, config } = placesOf(name);
  const commands = [
    `semanage fcontext -a -t httpd_sys_rw_content_t '${state}(/.*)?'`,
    `semanage fcontext -a -t httpd_config_t '${config}/[^/]*\\.(conf|lua)'`,
    `semanage fcontext -a -t httpd_sys_content_t '${gateFolder(name)}(/.*)?'`,
    `restorecon -R ${state} ${config} ${gateFolder(name)}`,
    ...(backend
      ? [
          `semanage port -a -t http_port_t -p tcp ${backend.port}`,
          'setsebool -P httpd_can_network_relay on',
        ]
      : []),
  ];
  const labels =
    policy.application.writable.length > 0
      ? `\nsudo siterun doctor ${name} checks the labels of the site itself.`
      : '';
  return `SELinux is enforcing. Run once, as root:\n  ${commands.join('\n  ')}${labels}`;
}
