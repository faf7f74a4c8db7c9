// Whether an undo may load its backup. That takes away whatever was written since the backup.
import type { GateHistory } from './gate/stages.ts';
import type { Journal } from './journal.ts';

export interface Evidence {
  kind: Journal['kind'];
  /** `itself`: the job that failed. `recipe`: a later deploy or restore. `other`: any other step. */
  undoneBy: 'itself' | 'rollback' | 'recovery' | 'recipe' | 'other';
  gate: GateHistory;
  hasOtherServers: boolean;
  /** The application's maintenance mode. Undefined if there is no telling. */
  isInMaintenance?: boolean;
}

/**
 * `restore`: load it. `keep`: visitors are back, so the data stays.
 * `wait`: nobody asked for a restore that may remove writes, so leave it to `recover` or a rollback.
 */
export type Verdict = 'restore' | 'keep' | 'wait';

/** A gate closes one host, and proves nothing about the others. */
export const stayedClosed = ({ gate, hasOtherServers }: Evidence): boolean =>
  gate === 'intact' && !hasOtherServers;

export function verdictOf(evidence: Evidence): Verdict {
  const { kind, undoneBy, gate, isInMaintenance } = evidence;
  if (stayedClosed(evidence)) return 'restore';

  // What a restore has half loaded is no data to keep, and its flag means nothing.
  const seemsClosed = gate === 'unproven' && !evidence.hasOtherServers;
  const wasOpened = gate === 'lifted' || (isInMaintenance === false && !seemsClosed);
  if (wasOpened && kind !== 'restore') return 'keep';

  if (undoneBy === 'itself' || undoneBy === 'rollback' || undoneBy === 'recovery') return 'restore';
  return undoneBy === 'recipe' && isInMaintenance && !wasOpened ? 'restore' : 'wait';
}
