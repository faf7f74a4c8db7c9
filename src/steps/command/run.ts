import type { WorkerReport } from '../../protocol/worker.schema.ts';
import { enterLiveCode, type Context } from '../../worker/context.ts';
import { runProgram } from '../../worker/programs.ts';
import type { CommandStep } from './definition.ts';

export function run({ name }: CommandStep, site: Context): Promise<WorkerReport> {
  return runProgram(site.policy.commands[name] ?? [], enterLiveCode(site));
}
