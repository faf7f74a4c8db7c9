// What `site add` tells the operator to do, in order.
import { posix } from 'node:path';
import { APPLICATIONS } from '../../applications/applications.ts';
import type { Policy } from '../../policy/policy.schema.ts';
import { peekAt } from '../../system/tenant-tree.ts';
import { asUser, shellLine, siterun } from '../command-line.ts';
import { secretsFileOf } from './create.ts';
import type { Plan } from './plan.ts';

export function nextSteps(site: string, plan: Plan, policy: Policy): string[] {
  const { gitUrl, makes, health, sshLine, callers } = plan;
  const ref =
    (policy.git?.branches ?? plan.branches).find((branch) => !branch.includes('*')) ?? 'main';
  const noRemote = [
    'The site has no git remote. Deploy an artifact, or name one first:',
    `  ${siterun('site', 'set', site, 'git.url=URL')}`,
  ];
  const serve = [
    'Then serve it, which also gives later deploys their health check and request gate:',
    `  ${siterun('site', 'serve', site, '--server-name', 'NAME', '--with', 'nginx-fpm')}`,
  ];
  const mayServe = makes.root && !health && !policy.application.phpRunsAsOwner;
  const overSsh = sshLine
    ? `, ssh: 'USER@HOST', sshCredentialsId: '${site}-ssh', sshKnownHosts: readFile('known_hosts')`
    : '';
  return [
    ...(makes.root ? [...askForProfile(site, plan), ...askForSecrets(policy)] : []),
    ...(gitUrl ? [] : noRemote),
    'Check the set-up:',
    `  ${siterun('doctor', site)}`,
    'Deploy from a shell, as root or with --key FILE:',
    `  ${shellLine('siterun', 'deploy', site, '--ref', ref)}`,
    ...(mayServe ? serve : []),
    ...askForSshLine(site, sshLine, callers),
    `Store the private key in Jenkins as the credential ${site}-deploy. This line deploys the commit that was built:`,
    `  siteDeploy site: '${site}', credentialsId: '${site}-deploy'${overSsh}`,
  ];
}

export function askForSshLine(site: string, line: string | undefined, callers: string[]): string[] {
  if (!line) return [];
  return [
    `For jobs over ssh, put this in the authorized_keys of ${callers.join(' or ')}:`,
    `  ${line}`,
    `If that key has a line already, add ${site} to its list instead: sshd reads only the first.`,
  ];
}

function askForProfile(site: string, { profile }: Plan): string[] {
  if (profile.because.startsWith('from ')) return [];
  const known = Object.keys(APPLICATIONS).filter((name) => APPLICATIONS[name]?.secretsFile);
  return [
    `There was no code to look at, so the profile is ${profile.value}. For ${known.join(', ')}, take the site out with "${siterun('site', 'remove', site)}", and add it again with --profile and --owner.`,
  ];
}

function askForSecrets(policy: Policy): string[] {
  const path = secretsFileOf(policy);
  if (!path) return [];
  const [file, name] = [posix.join(policy.root, path), posix.basename(path)];
  const hasFolder = peekAt(policy.root, (tree) => tree.isFolder(posix.dirname(path)));
  if (!hasFolder) return [`The site's ${name} belongs at ${file}, as a file of ${policy.owner}'s.`];
  return [
    `Give the site its ${name}:`,
    `  ${asUser(policy.owner, 'tee', file)} <${name} >/dev/null`,
  ];
}
