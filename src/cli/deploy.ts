import type { Command } from 'commander';
import { SiterunError } from '../protocol/errors.ts';
import * as field from '../protocol/fields.schema.ts';
import type { StepOf } from '../steps/steps.ts';
import { follow, prepare } from './job-command.ts';
import { defineJobCommand, parserFor, type JobOptions } from './options.ts';

type DeployOptions = JobOptions & Omit<StepOf<'deploy'>, 'type'>;

export function addDeploy(program: Command): void {
  defineJobCommand(
    program,
    'deploy',
    'deploy a ref or an artifact, and undo that if it fails',
    'sudo siterun deploy alpha --ref main',
  )
    .option('--ref <ref>', 'a branch, origin/branch, tag or commit')
    .option(
      '--commit <id>',
      'this commit of the ref, instead of its newest',
      parserFor(field.commit),
    )
    .option('--artifact <path>', 'a directory, tar or tar.gz file, instead of a ref')
    .option('--prepare-only', 'build the release, and leave the site as it is')
    .option(
      '--release <id>',
      'take a release live that was prepared earlier',
      parserFor(field.stamp),
    )
    .option('--no-database', 'leave out maintenance, the backup and the database update')
    .option('--fresh', 'build the release from nothing, and reuse no files or packages')
    .action(async (site: string, options: DeployOptions) => {
      await follow(site, options, (say) => prepare({ steps: [toStep(options)] }, options, say));
    });
}

function toStep({
  ref,
  commit,
  artifact,
  release,
  prepareOnly,
  database,
  fresh,
}: DeployOptions): StepOf<'deploy'> {
  if ([ref, artifact, release].filter(Boolean).length !== 1) {
    throw new SiterunError(
      'USAGE',
      'Say what to deploy, with one of --ref REF, --artifact PATH and --release ID.',
    );
  }
  return {
    type: 'deploy',
    ref,
    commit,
    release,
    prepareOnly,
    database: database ? undefined : false,
    fresh,
  };
}
