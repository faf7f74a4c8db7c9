import type { Command } from 'commander';
import { SiterunError } from '../protocol/errors.ts';
import { isFolder } from '../transports/artifact.ts';
import { readJobFile } from '../transports/job-file.ts';
import { prepare } from './job-command.ts';
import {
  addSigningOptions,
  defineCommand,
  parseSite,
  print,
  type SigningOptions,
} from './options.ts';

export function addSign(program: Command): void {
  const example = 'siterun sign alpha deploy.yaml --key alpha.key --host web1 >envelope.json';
  addSigningOptions(
    defineCommand(program, 'sign', 'print a signed job, good for five minutes', example),
  )
    .argument('<site>', "the site's name", parseSite)
    .argument('<jobfile>', 'YAML or JSON; - reads standard input')
    .option('--mailbox <dir>', 'sign it for a mailbox, not for sudo')
    .option('--artifact <file>', 'the tar or tar.gz file that will be submitted with it')
    .action(async (site: string, path: string, options: SigningOptions) => {
      if (options.artifact !== undefined && isFolder(options.artifact)) {
        const cure = `Pack it first: tar -czf build.tar.gz -C ${options.artifact} .`;
        throw new SiterunError(
          'USAGE',
          `A signature covers exact bytes, which a folder does not have. ${cure}`,
        );
      }
      const jobFor = await prepare(await readJobFile(path), options, () => undefined);
      print(await jobFor(site).sign({}));
    });
}
