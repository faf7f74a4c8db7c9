import type { Command } from 'commander';
import { MAX_ENVELOPE_BYTES, parseEnvelope, tooLarge } from '../protocol/envelope.ts';
import { SiterunError } from '../protocol/errors.ts';
import { decodeText } from '../protocol/plain-text.ts';
import { parseJob } from '../steps/job.ts';
import { givesDownload } from '../steps/steps.ts';
import { openArtifact } from '../transports/artifact.ts';
import { readInput } from '../transports/read-input.ts';
import { follow } from './job-command.ts';
import {
  addOutputOptions,
  addTransportOptions,
  defineCommand,
  outputOption,
  type OutputOptions,
} from './options.ts';

export function addSubmit(program: Command): void {
  const summary = 'run a job that was signed already';
  const command = defineCommand(program, 'submit', summary, 'siterun submit envelope.json');
  addTransportOptions(addOutputOptions(command))
    .argument('<envelope>', 'the file that "siterun sign" printed; - reads standard input')
    .option('--artifact <file>', 'the tar or tar.gz file that it was signed with')
    .addOption(outputOption())
    .action(async (path: string, options: OutputOptions & { artifact?: string }) => {
      await follow('', options, async (say) => {
        // The helper reads one line, and JSON has line breaks only between its tokens.
        const envelope = decodeText(await readInput(path)).replace(/[\r\n]/g, '');
        if (Buffer.byteLength(envelope) > MAX_ENVELOPE_BYTES) throw tooLarge();
        // Unverified, and used only to choose the sudoers rule. The helper does the checking.
        const job = parseJob(parseEnvelope(Buffer.from(envelope)).payload);
        if ((job.artifact === undefined) !== (options.artifact === undefined)) {
          const cure = job.artifact ? 'Add --artifact FILE.' : 'Leave --artifact out.';
          throw new SiterunError(
            'USAGE',
            `The job was signed ${job.artifact ? 'with' : 'without'} an artifact. ${cure}`,
          );
        }
        const artifact =
          options.artifact === undefined
            ? undefined
            : await openArtifact(options.artifact, { say });
        if (artifact && artifact.sha256 !== job.artifact?.sha256) {
          const cause = `${String(options.artifact)} is not the file that the job was signed with.`;
          throw new SiterunError('ARTIFACT_INVALID', cause, 'Submit that one, or sign again.');
        }
        return () => ({
          site: job.site,
          artifact,
          givesDownload: job.steps.some(givesDownload),
          sign: () => Promise.resolve(envelope),
        });
      });
    });
}
