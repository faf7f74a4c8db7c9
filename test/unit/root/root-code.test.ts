// What root loads for a job, by the bundler's own record, against what the security page says.
import { readFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { expect, test } from 'vitest';

const read = (path) => readFileSync(path, 'utf8');
const linesOf = (path) => read(path).split('\n').length - 1;
const { outputs } = JSON.parse(read('dist/metafile.json'));
const page = read('docs/security.md');

const inputsOf = (names) => [
  ...new Set(names.flatMap((name) => Object.keys(outputs[`dist/${name}.cjs`].inputs))),
];
const ownFilesOf = (names) => inputsOf(names).filter((path) => /^src\/(?!generated\/)/.test(path));
const packagesOf = (names) => [
  ...new Set(
    inputsOf(names).flatMap((path) => /.*node_modules\/((?:@[^/]+\/)?[^/]+)/.exec(path)?.[1] ?? []),
  ),
];
const loadedBy = (name) =>
  [...new Set(outputs[`dist/${name}.cjs`].imports.map(({ path }) => path))].filter(
    (path) => !isBuiltin(path),
  );

const EVERY_JOB = ['start', 'helper', 'second-thread'];

test.each([[EVERY_JOB], [['mailbox-job']]])(
  "%j hold no YAML parser, no application's code and no package",
  (names) => {
    const foreign =
      /^src\/(policy\/(compile|yaml)|applications|databases|deploy|worker|admin|cli)\/|\/run\.ts$/;
    expect(
      ownFilesOf(names).filter((path) => foreign.test(path) && path !== 'src/supervisor/run.ts'),
    ).toEqual([]);
    expect(packagesOf(names)).toEqual([]);
    expect(names.flatMap(loadedBy)).toEqual(['./pino.cjs']);
  },
);

test("the compiler loads yaml alone, and holds no code of the worker's", () => {
  expect(
    ownFilesOf(['compiler']).filter((path) => /^src\/(worker|deploy|databases)\//.test(path)),
  ).toEqual([]);
  expect(loadedBy('compiler').sort()).toEqual(['./hooks.ts', './yaml.cjs']);
  expect(packagesOf(['compiler', 'yaml'])).toEqual(['yaml']);
});

test('the security page names each package that root loads', () => {
  expect(loadedBy('pino')).toEqual([]);
  expect(packagesOf(['pino'])).toContain('pino');
  expect(packagesOf(['pino']).filter((name) => !page.includes(`\`${name}\``))).toEqual([]);
});

const numberIn = (cell) => Number(cell.replaceAll(',', ''));
const expectAbout = (stated, actual, what) =>
  expect(Math.abs(numberIn(stated) - actual), `${what} has ${actual} lines`).toBeLessThanOrEqual(
    Math.max(5, actual * 0.05),
  );

test("it lists the source of every job's root side, file by file, with its size", () => {
  const rows = [...page.matchAll(/^\| `(src\/\S+\/)` \| ([\d,]+) \| (.+) \|$/gm)];
  const listed = rows.flatMap(([, folder, lines, names]) => {
    const files = names.split(', ').map((name) => `${folder}${name}.ts`);
    expectAbout(
      lines,
      files.map(linesOf).reduce((a, b) => a + b),
      folder,
    );
    return files;
  });
  expect(listed.sort()).toEqual(ownFilesOf(EVERY_JOB).sort());
});

test('it gives the size of each installed file that root runs', () => {
  const rows = [...page.matchAll(/^\| `(helper|[\w-]+\.(?:cjs|sh))` \| ([\d,]+) \|/gm)];
  for (const [, name, lines] of rows) expectAbout(lines, linesOf(`dist/${name}`), name);
  const bundles = [...EVERY_JOB, 'pino', 'compiler', 'yaml'].map((name) => `${name}.cjs`);
  expect(rows.map(([, name]) => name).sort()).toEqual(['helper', 'parent.sh', ...bundles].sort());
});
