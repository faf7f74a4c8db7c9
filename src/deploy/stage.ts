import type { Deployment } from './deployment.ts';

export interface Stage {
  /** Journals hold these names, so a stage keeps its name for good. */
  name: string;
  when?: (deployment: Deployment) => unknown;
  run: (deployment: Deployment) => unknown;
}

export interface Undo extends Stage {
  /** If it fails, the undo goes on with a warning. */
  optional?: boolean;
}

/** Past this line the data has its new shape, so a job that was killed is finished, not undone. */
export const COMMITTED: Stage = { name: 'committed', when: () => false, run: () => undefined };
/** A deploy with `prepareOnly` stops at this line, and one with `release` starts at it. */
export const PREPARED: Stage = { name: 'prepared', when: () => false, run: () => undefined };

export type Recipe = [stage: Stage, ...undos: Undo[]][];
