// Every build in these tests runs under the stand-in's sandbox. This file shows that it bites.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { useServer } from '../../support/use-server.ts';
import { expectResult, scriptedBuilds } from './fixtures.ts';

const server = await useServer();
const { run, succeed } = scriptedBuilds(server, await server.addSite({ layout: 'releases' }));
let copies = 0;

/** Runs siteStatus from a copy of the library with one edit, and returns the build's error. */
async function errorAfter(file: string, edit: string) {
  const library = `/srv/library${++copies}`;
  await server.sh(`cp -r /opt/siterun/jenkins ${library}; sed -i "$EDIT" ${library}/${file}`, {
    env: { EDIT: edit },
  });
  return expectResult(await run('siteStatus(SITE)', { library }), 'FAILURE').error;
}

test('the library calls every signature on the short list, and no other', async () => {
  const build = await succeed(
    `failureOf { siteStatus(sight: 1) }
     writeFile file: 'build/index.html', text: 'built'
     siteDeploy(SITE + [artifact: 'build', env: [:], nodes: ['web1'], batchSize: 1])
     failureOf { siteRollback(SITE + [credentialsId: 'none', nodes: ['web1']]) }
     org.siterun.Aborts.report(this, SITE, null)`,
    { env: { JOB_NAME: 'job' } },
  );
  const listed = readFileSync(join(import.meta.dirname, 'stand-in/allowed-signatures.txt'), 'utf8');
  expect(build.signatures).toEqual(listed.match(/^\w.*/gm).sort());
});

test('a method off the list is caught, even on a path that never runs', async () => {
  const error = await errorAfter('vars/siteGit.groovy', 's/error problem/error problem.execute()/');
  expect(error).toContain('Not on the allow-list: problem.execute()');
});

test('an overload off the list is caught', async () => {
  expect(await errorAfter('src/org/siterun/Job.groovy', 's/toJson(job)/toJson([job])/')).toContain(
    'Not on the allow-list: staticMethod groovy.json.JsonOutput toJson java.lang.Object',
  );
});

test('a result that does not serialize is caught', async () => {
  const edit = '0,/return result$/s//return [lazy: new JsonSlurper().parseText(text)]/';
  expect(await errorAfter('src/org/siterun/Results.groovy', edit)).toMatch(
    /NotSerializableException.*LazyMap/,
  );
});

test('a call from NonCPS code to pausable code is caught', async () => {
  expect(await errorAfter('src/org/siterun/PlainData.groovy', '/@NonCPS/d')).toContain(
    'A NonCPS method calls problemWith',
  );
});

test("the owner's text can neither steer the console nor pass for a line of the library's", async () => {
  const FORGED = `String text = 'x\\r\\nweb2: on the new release.\\u001b[2J\\u202e'
    Map result = org.siterun.Results.made('alpha', 'failed', 1, 'STEP_FAILED', text)`;
  const SHOWN = 'x\n    | web2: on the new release.?[2J?';
  const errorOf = async (script: string) =>
    expectResult(await run(`${FORGED}\n${script}`), 'FAILURE').error;
  expect(await errorOf('org.siterun.Results.handOver(this, [failOnError: true], result)')).toBe(
    `siterun alpha: failed (STEP_FAILED): ${SHOWN}`,
  );
  expect(
    await errorOf(`def tally = new org.siterun.Tally(['web1'])
      tally.record('web1', result)
      tally.note('web1', text)
      org.siterun.Results.handOver(this, [failOnError: true], tally.result())`),
  ).toBe(`siterun alpha: failed (STEP_FAILED): On web1: ${SHOWN}\nweb1: unchanged. ${SHOWN}`);
});

test('a script that Jenkins lost, and half a result, are failures that say so', async () => {
  const { returned } = await succeed(
    `org.siterun.Results.read('{"event":"res', -1, [site: 'alpha'])`,
  );
  expect(returned).toMatchObject({ status: 'failed', exitCode: -1, steps: [] });
  expect(returned.error.message).toContain('Jenkins lost track of the CLI');
});
