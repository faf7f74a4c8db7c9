// The linter needs Java, which the throwaway host has and this machine may lack.
import { globSync } from 'tinyglobby';
import { afterAll, expect, test } from 'vitest';
import { projectFolder, startHost } from '../../support/host.ts';

// Most of a run is start-up, which the optimising compiler only slows.
const JAVA_OPTIONS = '-Xmx1g,-XX:TieredStopAtLevel=1,-XX:+UseSerialGC';

const host = await startHost();
afterAll(() => host.stop());

test('npm-groovy-lint finds nothing in the library or its examples', async () => {
  const files = globSync('jenkins/**/{*.groovy,Jenkinsfile}', {
    cwd: projectFolder,
  });
  // A copy, because the linter walks every folder below the one that its files share.
  // One file that must be faulted shows that the rules ran.
  const output = await host.sh(
    `mkdir /srv/lint; cd /opt/siterun; cp --parents .groovylintrc.json ${files.join(' ')} /srv/lint
     cd /srv/lint; echo 'import java.time.Instant' >Faulty.groovy
     npm-groovy-lint --noserver --output json --failon none --javaoptions=${JAVA_OPTIONS} .`,
    { env: { PATH: '/opt/siterun/node_modules/.bin:/usr/bin' } },
  );
  const report = JSON.parse(output);
  const findings = Object.entries(report.files).flatMap(([file, { errors }]) =>
    errors.map(({ line, rule, msg }) => `${file}:${line} ${rule}: ${msg}`),
  );
  expect(findings).toEqual([expect.stringContaining('Faulty.groovy:1 UnusedImport')]);
  expect(report.summary.totalFilesLinted).toBe(files.length + 1);
}, 600_000);
