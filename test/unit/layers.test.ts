import { Linter } from 'eslint';
import { expect, test } from 'vitest';
import imports from '../../scripts/eslint-imports.js';

function faultsOf(file, code) {
  const config = {
    files: ['**/*.ts'],
    plugins: { imports },
    rules: { 'imports/direction': 'error', 'imports/no-cycle': 'error' },
  };
  return new Linter()
    .verify(code, config, `${process.cwd()}/src/${file}`)
    .map(({ message }) => message);
}

test.each([
  ['root/new.ts', '../worker/context.ts', /root may not import worker/],
  ['supervisor/new.ts', '../policy/yaml/yaml-file.ts', /supervisor may not import compiler/],
  ['steps/new/definition.ts', '../git/run.ts', /steps may not import runners/],
  ['permissions/new.ts', './owner/acls.ts', /permissions may not import owner-permissions/],
  ['deploy/new.ts', '../applications/drupal/hooks.ts', /through applications\/applications.ts/],
  ['leftovers/new.ts', '../system/paths.ts', /needs a layer/],
  ['protocol/errors.ts', './events.ts', /circle: protocol\/events.ts -> protocol\/errors.ts/],
])('%s may not import %s', (file, target, message) => {
  for (const code of [`import '${target}';`, `void import('${target}');`]) {
    expect(faultsOf(file, code)).toEqual([expect.stringMatching(message)]);
  }
});

test('an import that points down is no fault', () => {
  expect(faultsOf('root/new.ts', "import '../supervisor/audit.ts';")).toEqual([]);
});
