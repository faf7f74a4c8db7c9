import type { WorkerReport } from '../../protocol/worker.schema.ts';
import { runComposer } from '../../worker/composer.ts';
import { enterLiveCode, type Context } from '../../worker/context.ts';
import type { ComposerStep } from './definition.ts';

export function run({ command }: ComposerStep, site: Context): Promise<WorkerReport> {
  return runComposer(command, enterLiveCode(site));
}
