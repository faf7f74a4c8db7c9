import type { Change } from './voice.ts';

const PAST = {
  make: 'made',
  write: 'wrote',
  remove: 'removed',
  update: 'updated',
  give: 'gave',
  add: 'added',
  take: 'took',
  enable: 'enabled',
  reload: 'reloaded',
  start: 'started',
  mount: 'mounted',
};

/** One way in which the host differs from a policy, as what would end that. */
export interface Difference {
  verb: keyof typeof PAST;
  what: string;
  diff?: string;
}

export const asIntent = (site: string, { verb, what, diff }: Difference): Change => ({
  message: `${site}: would ${verb} ${what}`,
  diff: diff || undefined,
});

export const asDone = (site: string, { verb, what, diff }: Difference): Change => ({
  message: `${site}: ${PAST[verb]} ${what}`,
  diff: diff || undefined,
});
