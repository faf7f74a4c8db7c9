import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { useServer } from '../support/use-server.ts';
import { rounds } from './length.ts';

const PAIRS = rounds(100);
const server = await useServer();

test(`${PAIRS} pairs of concurrent "site set" lose no change`, { timeout: 600_000 }, async () => {
  const site = await server.addSite();
  await server.sh(`for round in $(seq ${PAIRS}); do
    siterun site set ${site.name} env.A$round=set & first=$!
    siterun site set ${site.name} env.B$round=set
    wait $first
  done`);
  expect(Object.keys(parse(await server.read(site.policyFile)).env)).toHaveLength(2 * PAIRS);
});
