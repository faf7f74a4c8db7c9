import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';

const metafile = JSON.parse(readFileSync('dist/metafile.json', 'utf8'));
const ROOTS = ['start', 'helper', 'second-thread', 'pino'];
const bundles = ROOTS.map((name) => metafile.outputs[`dist/${name}.cjs`]);
const inputs = [...new Set(bundles.flatMap((bundle) => Object.keys(bundle.inputs)))];
const imports = bundles.flatMap((bundle) => bundle.imports);
const own = inputs.filter((path) => path.startsWith('src/') && !path.startsWith('src/generated/'));

test('root runs no code of the worker, the client or the CLI', () => {
  const folders = new Set(own.map((path) => path.split('/')[1]));
  expect([...folders].sort()).toEqual([
    'permissions',
    'policy',
    'protocol',
    'root',
    'steps',
    'supervisor',
    'system',
  ]);
});

test('its only third-party code is yaml, and pino with what pino needs', () => {
  const { packages } = JSON.parse(readFileSync('package-lock.json', 'utf8'));
  const allowed = new Set(['yaml', 'pino']);
  for (const name of allowed) {
    Object.keys(packages[`node_modules/${name}`].dependencies ?? {}).forEach((other) =>
      allowed.add(other),
    );
  }
  const bundled = inputs.flatMap(
    (path) => /.*node_modules\/((?:@[^/]+\/)?[^/]+)/.exec(path)?.[1] ?? [],
  );
  expect(bundled).toContain('pino');
  expect(bundled.filter((name) => !allowed.has(name))).toEqual([]);
});

test('it loads nothing at run time but those bundles and what is built into Node', async () => {
  const { isBuiltin } = await import('node:module');
  expect(imports.length).toBeGreaterThan(0);
  expect(imports.map(({ path }) => path).filter((path) => !isBuiltin(path))).toEqual([
    './pino.cjs',
  ]);
});
