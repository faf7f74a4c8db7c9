import type { Application } from '../../applications/application.ts';
import { sharedPatternsOf } from '../layout.ts';
import { compilePatterns, parentsOf } from '../patterns.ts';
import type { Policy } from '../policy.schema.ts';

const COMMANDS = [
  ...(['build', 'pending', 'maintenanceOn', 'maintenanceOff'] as const),
  ...(['backup', 'migrate', 'restore', 'clearCache', 'onSuccess', 'onFailure'] as const),
];
const RELOADS = ['reload', 'pause', 'resume'] as const;
const PAIRS = [
  ['maintenanceOn', 'maintenanceOff'],
  ['backup', 'restore'],
  ['pause', 'resume'],
] as const;

type Known = Pick<Application, 'detectMultisite' | 'findsItsDatabase' | 'releasesShareCaches'>;

type Checked = Omit<Policy, 'refusals'>;

interface Mistake {
  key: string;
  problem: string;
}

/** A mistake under `deploy`, `database` or `copy` that the schema cannot see. It must not first show halfway through one. */
export function problemWithDeploy(policy: Checked, application: Known): Mistake | undefined {
  const { deploy, commands, reload } = policy;
  const namesAt = (key: (typeof COMMANDS | typeof RELOADS)[number]): string[] =>
    [deploy[key] ?? []].flat();
  const lists = [
    ...COMMANDS.map((key) => [key, commands, 'commands'] as const),
    ...RELOADS.map((key) => [key, reload, 'reload'] as const),
  ];
  for (const [key, known, where] of lists) {
    const unknown = namesAt(key).find((name) => !Object.hasOwn(known, name));
    if (unknown)
      return {
        key: `deploy.${key}`,
        problem: `names ${unknown}, which is not under "${where}". Add it there.`,
      };
  }
  for (const pair of PAIRS) {
    const given = pair.find((key) => namesAt(key).length > 0);
    const missing = pair.find((key) => namesAt(key).length === 0);
    if (given && missing) {
      return { key: `deploy.${given}`, problem: `needs deploy.${missing} beside it. Add that.` };
    }
  }
  if (deploy.multisite && !application.detectMultisite) {
    return {
      key: 'deploy.multisite',
      problem: `is not for the profile ${policy.profile}. Take it out.`,
    };
  }
  return (
    problemWithMigrateFirst(policy, application) ??
    problemWithPaths(policy) ??
    problemWithData(policy, application)
  );
}

function problemWithMigrateFirst(policy: Checked, application: Known): Mistake | undefined {
  const key = 'deploy.migrateFirst';
  if (!policy.deploy.migrateFirst) return undefined;
  if (policy.layout !== 'releases')
    return { key, problem: 'needs layout: releases, since the old code goes on running.' };
  if (!application.releasesShareCaches) return undefined;
  const problem = `is not for the profile ${policy.profile}, whose new code breaks the live release if it runs beside it. Take it out.`;
  return { key, problem };
}

function problemWithPaths(policy: Checked): Mistake | undefined {
  const { perRelease, shared, links } = policy.deploy;
  const isShared = compilePatterns(sharedPatternsOf(policy));
  const clash = perRelease.find(
    (path) => shared.includes(path) || parentsOf(path).some((parent) => isShared.test(parent)),
  );
  if (clash) {
    const problem = `names ${clash}, which is shared or lies in a shared directory. Keep it in one place.`;
    return { key: 'deploy.perRelease', problem };
  }
  // A policy without the recipe may share such a directory, and must go on working.
  const ownCaches = policy.application.hasRecipe ? policy.application.perRelease : [];
  const parent = ownCaches.flatMap(parentsOf).find((path) => isShared.test(path));
  if (parent && policy.layout === 'releases') {
    const key = shared.includes(parent) ? 'deploy.shared' : 'permissions.writable';
    const problem = `names ${parent}, which would share each release's own cache. Name the directories in it instead.`;
    return { key, problem };
  }
  const loop = Object.entries(links).find(([path, to]) => `${to}/`.startsWith(`${path}/`));
  return loop && { key: 'deploy.links', problem: `leads ${loop[0]} into itself. Correct that.` };
}

function problemWithData(policy: Checked, application: Known): Mistake | undefined {
  const { database, profile, deploy, copy, commands } = policy;
  if (database === 'auto' && !application.findsItsDatabase) {
    const problem = `cannot be auto for the profile ${profile}. Write: database: { urlFile: PATH }`;
    return { key: 'database', problem };
  }
  if (typeof database === 'object' && deploy.multisite) {
    const problem =
      'names one database, and deploy.multisite covers several. Write: database: auto';
    return { key: 'database', problem };
  }
  const unknown = copy.after.find((name) => !Object.hasOwn(commands, name));
  if (!unknown) return undefined;
  const problem = `names ${unknown}, which is not under "commands". Add it there.`;
  return { key: 'copy.after', problem };
}
