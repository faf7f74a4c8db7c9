import type { FromSchema } from 'json-schema-to-ts';
import { SiterunError } from '../../protocol/errors.ts';
import * as field from '../../protocol/fields.schema.ts';
import { stepSchema } from '../../protocol/job.schema.ts';
import { checkDeploySettings } from '../checks.ts';
import type { StepDefinition } from '../definition.ts';

const schema = stepSchema('backup', {
  files: field.flag,
  download: field.flag,
  keep: field.flag,
  id: field.stamp,
});

export type BackupStep = FromSchema<typeof schema>;

export const backupStep: StepDefinition<BackupStep> = {
  schema,
  check(step, policy) {
    checkHasPurpose(step);
    checkDeploySettings(policy);
  },
  writes: () => 'nothing',
  givesDownload: ({ download = false }) => download,
  mayAskForRepair: true,
  needsGrant: "A backup holds all of the site's data",
  describe: ({ files, download, keep, id }) => [
    id,
    files && '--files',
    download && '--output',
    keep === false && '--no-keep',
  ],
};

function checkHasPurpose({ files, download, keep = true, id }: BackupStep): void {
  if (id && (!download || files || !keep)) {
    const cause = 'A backup step with an id only downloads that backup, as it was made.';
    throw new SiterunError(
      'JOB_MALFORMED',
      cause,
      'Give it --output (download: true), and nothing else.',
    );
  }
  if (!keep && !download) {
    const cause = 'The backup would be neither kept nor downloaded.';
    throw new SiterunError('JOB_MALFORMED', cause, 'Add --output (download: true), or keep it.');
  }
}
