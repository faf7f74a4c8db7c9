// A site whose deploys can be interrupted at any stage, and told afterwards to be wholly old or wholly new.
import { expect } from 'vitest';
import { DEPLOY, startWeb } from '../integration/deploy/web.ts';
import { scripts } from '../support/server.ts';

const LIBEXEC = '/usr/local/libexec/siterun';

export async function stagedSite(server, layout) {
  await server.sh(
    `cd ${LIBEXEC}; mv worker.cjs real-worker.cjs; cp /opt/siterun/test/trials/tripwire.cjs worker.cjs
     mv helper.cjs real-helper.cjs; cp /opt/siterun/test/trials/alarm.cjs helper.cjs`,
  );
  const addWebSite = await startWeb(server);
  const site = await addWebSite({
    layout,
    ...scripts({ build: 'cp edition built', nothing: 'true' }),
    reload: { php: [['/usr/bin/true']] },
    deploy: { build: ['build'] },
  });
  await site.visit('/?upload=kept');
  const code = layout === 'releases' ? 'current' : '.';

  let number = 0;
  /** Publishes an update of its own, and returns the two states in which the site may end. */
  async function nextUpdate(more = '') {
    const old = await site.visit();
    const name = `${++number}.sql`;
    const revision = await site.publish(
      `rm -f updates/*.sql; printf '%s\\n' "INSERT INTO notes VALUES ('z${100 + number}')" ${more} >updates/${name}`,
    );
    const edition = String(number + 1);
    return {
      old,
      new: {
        ...old,
        edition,
        revision,
        notes: [...old.notes, `z${100 + number}`],
        updates: [...old.updates, name].sort(),
      },
    };
  }
  async function expectWholly(state) {
    const seen = await site.visit();
    expect({ ...seen, updates: seen.updates?.sort() }).toEqual({
      ...state,
      status: 200,
      updates: state.updates.toSorted(),
    });
    expect(
      await site.asOwner(
        `cat ${code}/built ${code}/web/sites/default/files/kept/photo.txt; test ! -e ${site.work}/journal.json`,
      ),
    ).toBe(`${state.edition}\na photo`);
  }
  const trip = (wire) => server.write(`${site.work}/home/tripwire`, wire, { user: site.owner });

  /** Kills the helper and all that it started, once the script succeeds. */
  async function killDeployWhen(script, step = DEPLOY) {
    const running = site.run(step);
    await server.until(script, 120);
    await server.sh(
      `kill -KILL $(pgrep -f 'helper.cjs run ${site.name}$') $(pgrep -u ${site.owner}) $(pgrep -x runuser) 2>/dev/null || :`,
    );
    expect((await running).exit).not.toBe(0);
  }
  const suspended = `pgrep -r T -u ${site.owner}`;

  // The list comes from a real deploy, so that no new stage can be forgotten here.
  const states = await nextUpdate();
  const stages = [...(await site.ok(DEPLOY)).shown.matchAll(/\| -- (.*)/g)]
    .map(([, name]) => name)
    .filter((name) => name !== 'prune');
  const afterMigrate = stages.slice(stages.indexOf('migrate') + 1);

  /** A script that succeeds once the last update has changed the data. */
  const halfway = () =>
    `sqlite3 /srv/${site.name}/site.sqlite 'select * from notes' | grep -q z${100 + number}`;

  return {
    site,
    states,
    stages,
    afterMigrate,
    nextUpdate,
    expectWholly,
    trip,
    killDeployWhen,
    suspended,
    halfway,
  };
}
