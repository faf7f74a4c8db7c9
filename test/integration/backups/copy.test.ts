// siterun copy between two owners, behind nginx, PHP-FPM and the request gate.
import { beforeEach, expect, test } from 'vitest';
import { scripts } from '../../support/server.ts';
import { useServer } from '../../support/use-server.ts';
import { detailsOf, startWeb } from '../deploy/web.ts';

const server = await useServer();
const addWebSite = await startWeb(server, ['mariadb']);
const production = await addWebSite({ engine: 'mariadb', layout: 'in-place' });
const staging = await addWebSite({ engine: 'mariadb' });
const home = `${staging.work}/home`;
const keysOf = (site, ...steps) => [{ name: 'pipeline', publicKey: site.key.publicKey, steps }];
await production.setPolicy({ keys: keysOf(production, 'backup') });
await production.visit('/?note=customer@example.org&upload=theirs');

const SANITISE = `echo $SITERUN_COPY_FROM >$HOME/began
  while [ -e $HOME/hold ]; do sleep 0.05; done; [ ! -e $HOME/fail ] &&
  mariadb -u${staging.name} -ppw ${staging.name} -e "update notes set note = 'clean' where note like '%@%'"`;
const receive = (site, deploy) =>
  site.setDeploy(deploy, {
    keys: keysOf(site, 'import', 'status'),
    copy: { from: [production.name], after: ['sanitise'] },
    ...scripts({ sanitise: SANITISE }),
  });

async function copy({ from = production, to = staging, flags = [] } = {}) {
  const words = ['copy', from.name, to.name, '--from-key', from.keyFile, '--json', ...flags];
  const { stdout, stderr, exitCode } = await to.cli(words);
  return { ...JSON.parse(stdout || '{}'), exit: exitCode, shown: stderr };
}

const uploads = () => staging.asRoot('ls shared/web/sites/default/files | grep -v css');
const tracesIn = (site) =>
  server.sh(`find ${site.work} /var/tmp -type f -exec zcat -f {} + | grep -ac 'customer@' || :`);

async function expectAsItWas() {
  expect(await staging.visit()).toMatchObject({ status: 200, notes: ['first', 'tester'] });
  expect(await uploads()).toBe('ours');
  expect(await tracesIn(staging)).toBe('0');
}

beforeEach(async () => {
  await receive(staging);
  await staging.sql("DELETE FROM notes WHERE note <> 'first'");
  await staging.asRoot(`rm -rf shared/web/sites/default/files/* ${home}/{began,hold,fail}`);
  await staging.visit('/?note=tester&upload=ours');
});

test('it is closed until it is sanitised, and then serves the copy', async () => {
  await server.sh(`touch ${home}/hold`);
  const running = copy();
  await server.until(`grep -qx ${production.name} ${home}/began`, 90);
  expect(await staging.sql('SELECT * FROM notes')).toContain('customer@');
  expect((await staging.visit()).status).toBe(503);
  expect((await production.visit()).status).toBe(200);
  await server.sh(`rm ${home}/hold`);

  const result = await running;
  expect(result, result.shown).toMatchObject({
    exit: 0,
    site: staging.name,
    warnings: [],
    source: { site: production.name, status: 'succeeded' },
  });
  expect(await staging.visit('/?upload=later')).toMatchObject({ notes: ['clean', 'first'] });
  expect(await staging.visit('/sites/default/files/theirs/photo.txt')).toEqual({
    status: 200,
    text: 'a photo',
  });
  expect(await uploads()).toBe('later\ntheirs');
  expect(
    await staging.asRoot(`find . -user ${production.owner}; cat shared/web/sites/*/settings.php`),
  ).not.toContain(production.name);
  expect([await tracesIn(staging), await tracesIn(production)]).toEqual(['0', '0']);
  expect(JSON.stringify(await production.audit())).toContain(result.source.id);
  expect(JSON.stringify(await staging.audit())).toContain(result.id);

  await server.sh(`siterun restore ${staging.name} ${detailsOf(result).replaced}`);
  await expectAsItWas();
});

test('--no-files copies the database alone, and a dry run nothing', async () => {
  expect(await copy({ flags: ['--dry-run'] })).toMatchObject({ exit: 0, dryRun: true });
  await expectAsItWas();
  expect((await copy({ flags: ['--no-files'] })).exit).toBe(0);
  expect((await staging.visit()).notes).toEqual(['clean', 'first']);
  expect(await uploads()).toBe('ours');
});

test('if copy.after fails, the copy is undone and no dump of it is kept', async () => {
  await server.sh(`touch ${home}/fail`);
  const result = await copy();
  expect(result.error.message).toMatch(/The copy failed at "copy.after"[^]*is as it was/);
  await expectAsItWas();
});

test.each([
  ['stopped', `kill -TERM $(pgrep -f '[c]li.cjs copy')`],
  [
    'killed',
    `kill -KILL $(pgrep -f '[h]elper.cjs run ${staging.name}$') $(pgrep -u ${staging.owner}) || :`,
  ],
])('so it is if the copy is %s meanwhile', async (how, script) => {
  await server.sh(`touch ${home}/hold`);
  const running = copy();
  await server.until(`test -s ${home}/began`, 90);
  await server.sh(script);
  expect((await running).exit).not.toBe(0);
  if (how === 'killed') {
    expect((await staging.visit()).status).toBe(503);
    const backup = await server.run(['siterun', 'backup', staging.name]);
    expect(backup.stderr).toContain('unsanitised');
    await server.sh(`siterun recover ${staging.name}`);
  }
  await expectAsItWas();
});

test("the source's backup is sanitised even when it comes as a file", async () => {
  await server.sh(
    `siterun backup ${production.name} --no-keep --output - | siterun restore ${staging.name} --input -`,
  );
  expect((await staging.visit()).notes).toEqual(['clean', 'first']);
});

test('swapped arguments overwrite nothing, even for root', async () => {
  const { stderr, exitCode } = await server.run(['siterun', 'copy', staging.name, production.name]);
  expect([exitCode, stderr]).toEqual([77, expect.stringContaining('The source comes first')]);
  expect((await production.visit()).notes).toContain('customer@example.org');
});

test('a receiver that cannot be closed for certain takes no copy, and the source is not troubled', async () => {
  const ungated = await addWebSite({ gate: false });
  await receive(ungated);
  await receive(staging, { otherServers: true });
  for (const to of [ungated, staging]) {
    const result = await copy({ to });
    expect(result.error.message).toContain('copy.after needs the request gate');
    expect(result.source).toBeUndefined();
  }
});

test("a receiver whose settings name the source's database takes no copy", async () => {
  const settings = 'shared/web/sites/default/settings.php';
  await staging.asRoot(`sed -i 's/${staging.name}/${production.name}/g' ${settings}`);
  const { error } = await copy();
  await staging.asRoot(`sed -i 's/${production.name}/${staging.name}/g' ${settings}`);
  expect(error.message).toContain(`uses the very database of ${production.name}`);
  expect((await production.visit()).notes).toContain('customer@example.org');
});

test('the receiver keeps its shared set-up, and takes no file that changes its database', async () => {
  const [files, theirs] = ['web/sites/default/files', `${production.root}/web/sites/default/files`];
  const settings = 'shared/web/sites/default/settings.php';
  await production.setDeploy({ shared: ['robots.txt'] }, { keys: keysOf(production, 'backup') });
  await receive(staging, { shared: ['robots.txt'] });
  await production.asOwner('echo Allow >robots.txt');
  await staging.asOwner('echo Disallow >shared/robots.txt');
  expect((await copy()).shown).toContain('robots.txt is not copied');
  expect(await staging.asOwner('cat shared/robots.txt')).toBe('Disallow');

  await production.asOwner(`cp web/sites/default/settings.php ${theirs}/db.inc`);
  await staging.asRoot(`echo "@include '${staging.root}/shared/${files}/db.inc';" >>${settings}`);
  const { error } = await copy();
  await server.sh(`rm ${theirs}/db.inc`);
  expect(error.message).toMatch(/changed the site's database settings[^]*is as it was/);
  expect((await production.visit()).notes).toContain('customer@example.org');
  expect((await staging.visit()).notes).toEqual(['clean', 'first']);
});

test("a source's key that may not back up leaves the receiver untouched", async () => {
  await production.setPolicy({});
  const result = await copy();
  expect(result).toMatchObject({ exit: 77, source: { status: 'refused' } });
  await expectAsItWas();
});
