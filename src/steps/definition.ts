import type { Key, Policy } from '../policy/policy.schema.ts';
import type { AnyStep, StepSchema } from '../protocol/job.schema.ts';

/**
 * What a step may write in the site. Unless that is nothing, an unfinished deploy is put right
 * before it, and root repairs groups and modes after it: among the uploads only for `anything`.
 */
export type Writes = 'nothing' | 'code' | 'anything';

/** All that root knows of a kind of step. What the owner then does is in run.ts beside it. */
export interface StepDefinition<Step extends AnyStep> {
  /** A field names something in the policy. It is never a path, a user or a program. */
  schema: StepSchema & { properties: { type: { const: Step['type'] } } };
  /** Throws unless the policy allows the step. */
  check: (step: Step, policy: Policy, key: Key) => void;
  writes: (step: Step) => Writes;
  /** The entries of the policy's `reload` that root may run for it. */
  reloads?: (step: Step, policy: Policy) => string[];
  takesArtifact?: (step: Step) => boolean;
  /** Only then may the worker send the caller bytes. */
  givesDownload?: (step: Step) => boolean;
  /** It is no recipe, and yet may have root repair the site, to read what the web user wrote. */
  mayAskForRepair?: boolean;
  /** It runs a list of stages, and asks root for its own repairs and reloads. */
  isRecipe?: boolean;
  /** A frozen site still takes it. The default is whether it writes nothing. */
  isAllowedWhenFrozen?: boolean;
  /** A job of only such steps takes no lock and ends no process, so it runs beside another. */
  onlyLooks?: boolean;
  /** Why a key may run it only if that key's `steps` name it. */
  needsGrant?: string;
  /** For a person. The default is its type and the values of its fields. */
  describe?: (step: Step) => (string | false | undefined)[];
}
