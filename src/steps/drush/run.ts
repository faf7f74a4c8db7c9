import { drushCommandLine } from '../../applications/drupal/drush.ts';
import type { WorkerReport } from '../../protocol/worker.schema.ts';
import { enterLiveCode, type Context } from '../../worker/context.ts';
import { runProgram } from '../../worker/programs.ts';
import type { DrushStep } from './definition.ts';

/** For the result alone: a name is no proof, so root goes by the step's definition. */
const READS_ONLY = /^(version|core:requirements|pm:list|maint:get)$|[:-]status$/;

export async function run(step: DrushStep, site: Context): Promise<WorkerReport> {
  const context = enterLiveCode(site);
  // One word for each option, so that no value can be taken for an option of its own.
  const options = Object.entries(step.options ?? {}).flatMap(([name, value]) => {
    if (value === false) return [];
    return [value === true ? `--${name}` : `--${name}=${value}`];
  });
  const words = [step.command, ...options, ...(step.args ?? [])];
  const commandLine = drushCommandLine(words, context, step.uri);
  return { ...(await runProgram(commandLine, context)), changed: !READS_ONLY.test(step.command) };
}
