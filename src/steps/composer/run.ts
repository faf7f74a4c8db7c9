import type { WorkerReport } from '../../protocol/worker.schema.ts';
import { runComposer } from '../../worker/composer/run.ts';
import { enterLiveCode, type Context } from '../../worker/context.ts';
import { recordingBuild } from '../../worker/git/built.ts';
import { composerWrites, type ComposerStep } from './definition.ts';

export function run({ command }: ComposerStep, site: Context): Promise<WorkerReport> {
  const code = enterLiveCode(site);
  const work = (): Promise<WorkerReport> => runComposer(command, code);
  return composerWrites(command) ? recordingBuild(code, work) : work();
}
