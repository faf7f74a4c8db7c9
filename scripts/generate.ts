// Compiles each schema into its validator and into the schema file that editors read.
import { mkdirSync, writeFileSync } from 'node:fs';
import { hostSettingsSchema, policySchema } from '../src/policy/policy.schema.ts';
import { envelopeSchema, jobFileSchema, jobSchema } from '../src/protocol/job.schema.ts';
import { workerMessageSchema } from '../src/protocol/worker.schema.ts';
import { replayRecordSchema } from '../src/supervisor/admission/replay.schema.ts';
import { responseEventSchema } from '../src/transports/mailbox/response.schema.ts';
import { compile, WRITTEN } from './compile-schema.ts';

const MODULES = {
  'root-validators': [
    ['Envelope', 'protocol/job', envelopeSchema, {}],
    ['Job', 'protocol/job', jobSchema, {}],
    ['WorkerMessage', 'protocol/worker', workerMessageSchema, {}],
    ['ReplayRecord', 'supervisor/admission/replay', replayRecordSchema, {}],
    ['Policy', 'policy/policy', policySchema, WRITTEN],
    ['HostSettings', 'policy/policy', hostSettingsSchema, WRITTEN],
  ],
  'client-validators': [
    ['JobFile', 'protocol/job', jobFileSchema, WRITTEN],
    [
      'ResponseEvent',
      'transports/mailbox/response',
      responseEventSchema,
      { removeAdditional: true },
    ],
  ],
} as const;

const FOR_EDITORS = {
  policy: policySchema,
  'host-settings': hostSettingsSchema,
  'job-file': jobFileSchema,
  job: jobSchema,
};

export function generate(): void {
  mkdirSync('src/generated', { recursive: true });
  // Lets the bundler leave out the validators that a program does not use.
  writeFileSync('src/generated/package.json', '{ "type": "module", "sideEffects": false }\n');
  for (const [module, validators] of Object.entries(MODULES)) {
    let code = '';
    let types = "import type { Validator } from '../protocol/validation.ts';\n";
    for (const [type, home, schema, options] of validators) {
      writeFileSync(`src/generated/${type}.js`, compile(schema, options));
      code += `export { default as validate${type} } from './${type}.js';\n`;
      types += `import type { ${type} } from '../${home}.schema.ts';\n`;
      types += `export const validate${type}: Validator<${type}>;\n`;
    }
    writeFileSync(`src/generated/${module}.js`, code);
    writeFileSync(`src/generated/${module}.d.ts`, types);
  }
  mkdirSync('dist/schemas', { recursive: true });
  for (const [name, schema] of Object.entries(FOR_EDITORS)) {
    const document = { $schema: 'http://json-schema.org/draft-07/schema#', ...schema };
    writeFileSync(`dist/schemas/${name}.schema.json`, `${JSON.stringify(document, null, 2)}\n`);
  }
}
