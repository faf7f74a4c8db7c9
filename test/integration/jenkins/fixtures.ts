import { expect } from 'vitest';
import { runJenkinsfile, startBuild, type BuildOptions } from './runner.ts';

export const WORKSPACES = '/home/jenkins/workspace';

// Drush cannot be installed without a network. This one prints its arguments, one a line.
const DRUSH = `#!/bin/sh
printf 'drush as %s\\n' "$(id -un)"
printf '<%s>\\n' "$@"`;

/** A site whose repository holds a Composer project and a stand-in for Drush. */
export async function addDrupalSite(server, name, fields = {}) {
  const repo = await server.addRepository(name);
  const revision = await repo.commit(`
    mkdir -p vendor/bin web/sites/default
    echo '<?php' | tee web/index.php >web/sites/default/default.settings.php
    echo '{"name": "example/site", "repositories": {"packagist.org": false}}' >composer.json
    cat >vendor/bin/drush <<'END'\n${DRUSH}\nEND
    chmod +x vendor/bin/drush`);
  const policy = { profile: 'drupal', docroot: 'web', git: { url: repo.url }, ...fields };
  return { ...(await server.addSite(policy, name)), repo, revision };
}

/** Each site's key as a secret file with the id SITE-deploy. */
export const keysOf = (sites, purpose = 'deploy') =>
  Object.fromEntries(
    sites.map(({ name, key }) => [`${name}-${purpose}`, { type: 'file', secret: key.pem }]),
  );

/** A policy's `keys`, with the site's own key granted these steps. */
export const grant = (site, ...steps) => [
  { name: 'pipeline', publicKey: site.key.publicKey, steps },
];

/** Builds of a scripted pipeline, in which `SITE + [...]` gives a step's parameters. */
export function scriptedBuilds(server, site) {
  const optionsFor = (body: string, more?: Partial<BuildOptions>) => ({
    jenkinsfile: `@Library('siterun') _
      Map SITE = [site: '${site.name}', credentialsId: '${site.name}-deploy']
      Closure failureOf = { body -> try { body(); 'no failure' } catch (IOException e) { e.message } }
      node { ${body} }`,
    ...more,
    credentials: { ...keysOf([site]), ...more?.credentials },
  });
  const start = (body, more?) => startBuild(server, optionsFor(body, more));
  const run = (body, more?) => runJenkinsfile(server, optionsFor(body, more));
  const succeed = async (body, more?) => expectResult(await run(body, more), 'SUCCESS');
  return { start, run, succeed };
}

/** Shows the console if the result is another. */
export function expectResult(build, result: string) {
  expect(build.result, build.console).toBe(result);
  return build;
}

/** What builds have left that is secret, the library's, or not the agent's to delete. */
export const leftovers = (server) =>
  server.sh(`
    find ${WORKSPACES} ! -user jenkins -o -name 'siterun-*' -o -path '*@tmp/*' -type f
    grep -rlE 'PRIVATE KEY|s3cret' ${WORKSPACES} /tmp || true`);
