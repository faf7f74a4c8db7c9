import { doOwnersPart } from '../../permissions/owner/owners-part.ts';
import type { WorkerReport } from '../../protocol/worker.schema.ts';
import type { Context } from '../../worker/context.ts';
import type { PermissionsStep } from './definition.ts';

/** Root has done its part by now. */
export function run({ mode }: PermissionsStep, context: Context): Promise<WorkerReport> {
  return doOwnersPart(mode, context);
}
