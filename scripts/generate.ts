// Compiles each schema into its validator and into the schema file that editors read.
import { mkdirSync, writeFileSync } from 'node:fs';
import { manifestSchema } from '../src/deploy/backups/manifest.schema.ts';
import { policySchema } from '../src/policy/compile/schema.ts';
import { hostSettingsSchema } from '../src/policy/policy.schema.ts';
import { envelopeSchema } from '../src/protocol/job.schema.ts';
import { workerMessageSchema } from '../src/protocol/worker.schema.ts';
import { jobFileSchema, jobSchema } from '../src/steps/job.schema.ts';
import { replayRecordSchema } from '../src/supervisor/admission/replay.schema.ts';
import { responseEventSchema } from '../src/transports/mailbox/response.schema.ts';
import { compile, WRITTEN } from './compile-schema.ts';

/** Each validator's type, the module that declares that type, its schema and ajv's options. */
const VALIDATORS = [
  ['Envelope', 'protocol/job', envelopeSchema, {}],
  ['Job', 'steps/job', jobSchema, {}],
  ['WorkerMessage', 'protocol/worker', workerMessageSchema, {}],
  ['ReplayRecord', 'supervisor/admission/replay', replayRecordSchema, {}],
  ['Manifest', 'deploy/backups/manifest', manifestSchema, {}],
  ['WrittenPolicy', 'policy/policy', policySchema, WRITTEN],
  ['HostSettings', 'policy/policy', hostSettingsSchema, WRITTEN],
  ['JobFile', 'steps/job', jobFileSchema, WRITTEN],
  ['ResponseEvent', 'transports/mailbox/response', responseEventSchema, { removeAdditional: true }],
] as const;

const FOR_EDITORS = {
  policy: policySchema,
  'host-settings': hostSettingsSchema,
  'job-file': jobFileSchema,
  job: jobSchema,
};

export function generate(): void {
  mkdirSync('src/generated', { recursive: true });
  for (const [type, home, schema, options] of VALIDATORS) {
    const code = compile(schema, options).replace(
      'export const validate =',
      `export const validate${type} =`,
    );
    writeFileSync(`src/generated/${type}.js`, code);
    const types = [
      "import type { Validator } from '../protocol/validation.ts';",
      `import type { ${type} } from '../${home}.schema.ts';`,
      `export const validate${type}: Validator<${type}>;\n`,
    ];
    writeFileSync(`src/generated/${type}.d.ts`, types.join('\n'));
  }
  mkdirSync('dist/schemas', { recursive: true });
  for (const [name, schema] of Object.entries(FOR_EDITORS)) {
    const document = { $schema: 'http://json-schema.org/draft-07/schema#', ...schema };
    writeFileSync(`dist/schemas/${name}.schema.json`, `${JSON.stringify(document, null, 2)}\n`);
  }
}
