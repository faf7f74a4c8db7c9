import { expect, test } from 'vitest';
import { DEPLOY, startWeb } from '../integration/deploy/web.ts';
import { useServer } from '../support/use-server.ts';
import { rounds } from './length.ts';

const DEPLOYS = rounds(50);
const server = await useServer();
const addWebSite = await startWeb(server);

test(
  `${DEPLOYS} code-only deploys under steady traffic drop no request`,
  { timeout: 900_000 },
  async () => {
    const site = await addWebSite({ deploy: { keep: 2 } });
    const visitors = server.sh(
      `mkdir /tmp/visits; python3 /opt/siterun/test/trials/visitors.py ${site.health.host} /tmp/visits`,
    );
    // However fast the deploys are, each edition stays live until it has had its visits.
    const visited = (edition) =>
      server.until(`test -e /tmp/visits/${edition} || test -e /tmp/visits/fault`);
    for (let live = 1; live <= DEPLOYS; live++) {
      await site.publish();
      await visited(live);
      await site.ok(DEPLOY);
    }
    await visited(DEPLOYS + 1);
    await server.sh('touch /tmp/visits/enough');
    const { requests, faults, editions } = JSON.parse(await visitors);
    console.log(`${requests} requests`);
    expect(faults).toEqual([]);
    expect(editions).toBe(DEPLOYS + 1);
    expect(requests).toBeGreaterThan(20 * DEPLOYS);
  },
);
