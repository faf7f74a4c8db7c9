import { expect, test } from 'vitest';
import { useServer } from '../host/use-server.ts';

const server = await useServer();

async function trial(method, walks) {
  const { name } = await server.addSite();
  const program = '/usr/local/libexec/siterun/node /opt/siterun/test/permissions/race-trial.ts';
  return JSON.parse(await server.sh(`${program} ${method} ${name} ${walks}`));
}

test('while the owner swaps folders and files for links, 10,000 walks change nothing outside', async () => {
  const { repairs, ...result } = await trial('pinned', 10_000);
  expect(result).toEqual({ walks: 10_000, changed: [], swappedThroughout: true });
  expect(repairs).toBeGreaterThan(100);
});

test('the same trial catches a walk that goes by paths', async () => {
  expect((await trial('paths', 200_000)).changed).not.toEqual([]);
});
