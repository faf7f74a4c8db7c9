import type { StepOf } from '../../job/job.schema.ts';
import type { WorkerReport } from '../../job/worker.schema.ts';
import type { Context } from '../context.ts';
import { runProgram } from '../programs.ts';

export function command({ name }: StepOf<'command'>, context: Context): Promise<WorkerReport> {
  return runProgram(context.policy.commands[name] ?? [], context);
}
