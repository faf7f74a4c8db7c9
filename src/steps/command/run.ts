import type { StepOf } from '../../protocol/job.schema.ts';
import type { WorkerReport } from '../../protocol/worker.schema.ts';
import type { Context } from '../../worker/context.ts';
import { runProgram } from '../../worker/programs.ts';

export function command({ name }: StepOf<'command'>, context: Context): Promise<WorkerReport> {
  return runProgram(context.policy.commands[name] ?? [], context);
}
