import { drushCommandLine } from '../../applications/drupal/drush.ts';
import { SiterunError } from '../../protocol/errors.ts';
import { secretsOf } from '../../protocol/secrets.ts';
import type { WorkerReport } from '../../protocol/worker.schema.ts';
import { Channel } from '../../worker/channel.ts';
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
  const channel = new WatchfulChannel(secretsOf(context.job));
  const report = await runProgram(commandLine, { ...context, channel });
  if (step.failOnBinary && channel.sawBinary) throw binaryOutput(step, context);
  return { ...report, changed: !READS_ONLY.test(step.command) };
}

/** Notes whether standard output is binary, before that is turned into text. */
class WatchfulChannel extends Channel {
  sawBinary = false;

  override relay(source: AsyncIterable<Buffer>, stream: 'stdout' | 'stderr'): Promise<void> {
    return super.relay(stream === 'stdout' ? this.#watch(source) : source, stream);
  }

  async *#watch(source: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    for await (const chunk of source) {
      // As git and grep tell it: no text has a NUL.
      if (chunk.includes(0)) this.sawBinary = true;
      yield chunk;
    }
  }
}

function binaryOutput({ command }: DrushStep, { job }: Context): SiterunError {
  return new SiterunError(
    'STEP_FAILED',
    `${command} ran, but printed binary data. A job's output is text, so that data is corrupt.`,
    `For a dump, run: siterun backup ${job.site} --output FILE\n` +
      `For the exact bytes, run: sudo siterun exec ${job.site} -- vendor/bin/drush ${command}`,
  );
}
