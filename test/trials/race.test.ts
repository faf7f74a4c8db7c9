import { build } from 'esbuild';
import { expect, test } from 'vitest';
import { useServer } from '../support/use-server.ts';

const server = await useServer();
const { outputFiles } = await build({
  entryPoints: [`${import.meta.dirname}/race-trial.ts`],
  bundle: true,
  write: false,
  platform: 'node',
  format: 'esm',
  external: ['./hooks.ts'],
  define: { 'import.meta.dirname': '"/opt/siterun/test/trials"' },
  alias: { yaml: './node_modules/yaml/browser/index.js' },
});
await server.write('/opt/race-trial.mjs', outputFiles[0].text);

async function trial(method, walks) {
  const { name } = await server.addSite();
  return JSON.parse(await server.sh(`node /opt/race-trial.mjs ${method} ${name} ${walks}`));
}

test('while the owner swaps folders and files for links, 10,000 walks change nothing outside', async () => {
  const { repairs, ...result } = await trial('pinned', 10_000);
  expect(result).toEqual({ walks: 10_000, changed: [], swappedThroughout: true });
  expect(repairs).toBeGreaterThan(100);
});

test('the same trial catches a walk that goes by paths', async () => {
  expect((await trial('paths', 200_000)).changed).not.toEqual([]);
});
