import { existsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { applicationOf } from '../../applications/applications.ts';
import { policyFile, SYSTEM_PATH } from '../../system/paths.ts';
import { peekAt } from '../../system/tenant-tree.ts';
import { asRoot } from '../command-line.ts';
import { currentRelease } from '../site/detect-layout.ts';
import { editFile, type Finding, type Host, type Site } from './finding.ts';
import { sshTargetsOf } from './ssh-targets.ts';

const OWNERS_PATH = '/usr/local/bin:/usr/bin:/bin';
const ALWAYS_NEEDED = ['sudo', 'visudo', 'runuser', 'flock', 'prlimit', 'timeout', 'ldd'];

/** Each program's package in the Debian family and, where that differs, in the RHEL family. */
const PACKAGES: Record<string, [string, string?]> = {
  sudo: ['sudo'],
  visudo: ['sudo'],
  timeout: ['coreutils'],
  runuser: ['util-linux'],
  flock: ['util-linux'],
  prlimit: ['util-linux'],
  git: ['git'],
  rsync: ['rsync'],
  setfacl: ['acl'],
  php: ['php-cli'],
  composer: ['composer'],
  ldd: ['libc-bin', 'glibc-common'],
  keyctl: ['keyutils'],
  ssh: ['openssh-client', 'openssh-clients'],
  semanage: ['policycoreutils-python-utils'],
};

interface Need {
  program: string;
  purpose: string;
  /** Jobs can run without it. */
  optional?: boolean;
}

export const isInstalled = (program: string): boolean => isOnPath(program, SYSTEM_PATH);

export function* checkPrograms({ sites }: Host): Generator<Finding> {
  for (const program of ALWAYS_NEEDED.filter((name) => !isInstalled(name))) {
    const message = `There is no ${program}, which siterun needs.`;
    yield {
      id: 'program-missing',
      severity: 'error',
      sites: [],
      message,
      cure: [installCommand(program)],
    };
  }
  if (!isInstalled('keyctl')) {
    yield {
      id: 'program-missing',
      severity: 'warning',
      sites: [],
      message:
        "There is no keyctl, so a site's code can use the keys in its caller's session keyring.",
      cure: [installCommand('keyctl')],
    };
  }
  for (const site of sites) {
    const path = site.policy.env.PATH ?? OWNERS_PATH;
    for (const { program, purpose, optional } of needsOf(site)) {
      if (isOnPath(program, path)) continue;
      const packaged = Object.hasOwn(PACKAGES, program) && !isOnPath(program, OWNERS_PATH);
      const where = program.startsWith('/') ? '' : ` in ${path}`;
      const cause = `There is no program ${program}${where}, for ${purpose}.`;
      yield {
        id: 'program-missing',
        severity: optional ? 'warning' : 'error',
        sites: [site.name],
        message: packaged ? cause : `${cause} Install it, or correct the policy.`,
        cure: [packaged ? installCommand(program) : editFile(policyFile(site.name))],
      };
    }
  }
}

export function installCommand(program: string): string {
  const [debian = program, rhel = debian] = PACKAGES[program] ?? [];
  const manager = ['dnf', 'yum'].find(isInstalled);
  if (manager && !existsSync('/etc/debian_version')) return asRoot(manager, 'install', '-y', rhel);
  return asRoot('apt-get', 'install', '-y', '--reinstall', debian);
}

function needsOf({ policy }: Site): Need[] {
  const { git, rsync, php, composer, commands, profile, permissions, root } = policy;
  const hasComposerJson = peekAt(root, (tree) =>
    tree.stat(join(currentRelease(tree, root) ?? '.', 'composer.json')),
  );
  const usesComposer = policy.deploy.composer ?? (git && hasComposerJson);
  const copies = Object.keys(rsync).length > 0;
  const needs: (Need | false | undefined | '')[] = [
    git && { program: 'git', purpose: 'git.url' },
    sshTargetsOf(policy).length > 0 && { program: 'ssh', purpose: 'an ssh address' },
    (copies || !git) && {
      program: 'rsync',
      purpose: 'rsync steps and artifacts',
      optional: !copies,
    },
    php
      ? { program: php, purpose: "the policy's php" }
      : (applicationOf(policy).needsPhpCommandLine ?? policy.application.hasRecipe) && {
          program: 'php',
          purpose: `the ${profile} command line`,
        },
    composer.program
      ? !existsSync(composer.program) && { program: composer.program, purpose: 'composer.program' }
      : usesComposer && { program: 'composer', purpose: "a deploy's build" },
    policy.application.acl && {
      program: 'setfacl',
      purpose: 'ACLs on writable folders',
      optional: !permissions.acl,
    },
    ...Object.entries(commands).map(([name, [program = '']]) => {
      // A program inside the site may come with the next deploy.
      const ofSite = program.startsWith(`${root}/`) || /^[^/].*\//.test(program);
      return !ofSite && !(php && program === 'php') && { program, purpose: `commands.${name}` };
    }),
  ];
  return needs.flatMap((need) => need || []);
}

function isOnPath(program: string, path: string): boolean {
  const candidates = program.startsWith('/')
    ? [program]
    : path.split(':').map((folder) => join(folder, program));
  return candidates.some((candidate) => {
    const stats = existsSync(candidate) ? statSync(candidate) : undefined;
    return stats !== undefined && stats.isFile() && (stats.mode & 0o111) !== 0;
  });
}
