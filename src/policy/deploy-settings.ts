import type { Policy } from './policy.schema.ts';

const COMMANDS = [
  ...(['build', 'pending', 'maintenanceOn', 'maintenanceOff'] as const),
  ...(['backup', 'migrate', 'restore', 'clearCache'] as const),
];
const RELOADS = ['reload', 'pause', 'resume'] as const;
const PAIRS = [
  ['maintenanceOn', 'maintenanceOff'],
  ['backup', 'restore'],
] as const;

/** A mistake under `deploy` that the schema cannot see. It must not first show halfway through one. */
export function problemWithDeploy(policy: Policy): { key: string; problem: string } | undefined {
  const { deploy, commands, reload } = policy;
  const lists = [
    ...COMMANDS.map((key) => [key, commands, 'commands'] as const),
    ...RELOADS.map((key) => [key, reload, 'reload'] as const),
  ];
  for (const [key, known, where] of lists) {
    const unknown = [deploy[key] ?? []].flat().find((name) => !Object.hasOwn(known, name));
    if (unknown)
      return {
        key: `deploy.${key}`,
        problem: `names ${unknown}, which is not under "${where}". Add it there.`,
      };
  }
  for (const pair of PAIRS) {
    const [given, missing] = deploy[pair[0]] ? pair : pair.toReversed();
    if (given && missing && deploy[given] && !deploy[missing]) {
      return { key: `deploy.${given}`, problem: `needs deploy.${missing} beside it. Add that.` };
    }
  }
  if (deploy.pause.length > 0 && deploy.resume.length === 0) {
    return { key: 'deploy.pause', problem: 'needs deploy.resume beside it. Add that.' };
  }
  if (deploy.resume.length > 0 && deploy.pause.length === 0) {
    return { key: 'deploy.resume', problem: 'needs deploy.pause beside it. Add that.' };
  }
  if (deploy.multisite && policy.profile !== 'drupal') {
    return { key: 'deploy.multisite', problem: 'is only for the profile drupal. Take it out.' };
  }
  return undefined;
}
