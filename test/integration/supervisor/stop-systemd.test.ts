import { describe, expect, test } from 'vitest';
import { useServer } from '../../support/use-server.ts';
import { testStopping } from './stopping.ts';

const server = await useServer({ cgroups: 'v2', init: 'systemd' });

describe('with a systemd scope', () => testStopping(server));

test.each([
  ['is killed', 'printf "#!/bin/sh\\nkill -USR1 \\$\\$\\n" >$program; chmod 755 $program'],
  ['cannot be started', 'touch $program'],
])('a job whose systemd-run %s does not run without its limits', async (_, fault) => {
  const site = await server.addSite({ limits: { memory: '300M' } });
  await server.sh(`program=/usr/bin/systemd-run; mv $program /opt; ${fault}`);
  const result = await site.send(site.sign({}));
  await site.setPolicy({ limits: {} });
  const unlimited = await site.send(site.sign({}));
  await server.sh('mv /opt/systemd-run /usr/bin');
  expect(result).toMatchObject({ exit: 78, steps: [], error: { code: 'LIMIT_UNENFORCEABLE' } });
  expect(unlimited.exit).toBe(0);
});

test('a job whose systemd-run hangs still times out', async () => {
  const site = await server.addSite();
  await server.sh(`program=/usr/bin/systemd-run; mv $program /opt
    printf '#!/bin/sh\\ncat >/dev/null\\n' >$program; chmod 755 $program`);
  const result = await site.send(site.sign({ timeout: '1s' }));
  await server.sh('mv /opt/systemd-run /usr/bin');
  expect(result).toMatchObject({ exit: 124, steps: [], error: { code: 'TIMED_OUT' } });
});
