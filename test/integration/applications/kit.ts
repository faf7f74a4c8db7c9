// A real application, set up by the commands of its guide and with no edit of its policy.
import { readFileSync } from 'node:fs';
import { expect } from 'vitest';
import { frameworksFolder, useComposersCache } from '../../support/frameworks.ts';
import { start } from '../../support/serve-kit.ts';
import { amongVisitors } from '../../support/traffic.ts';
import { useServer } from '../../support/use-server.ts';
import { ENGINES, startEngine } from '../deploy/engines.ts';

export async function useApplicationServer(engine) {
  const server = await useServer({ shared: frameworksFolder });
  await Promise.all([
    start(server, 'nginx', 'fpm'),
    useComposersCache(server),
    startEngine(server, engine),
    server.sh('cd /root; siterun keygen alpha.key'),
  ]);
  return server;
}

/** The commands of a guide's first block, for a site of another name. */
export function guideFor(application, name = 'alpha') {
  const [, block] = /```sh\n([^]*?)```/.exec(readFileSync(`docs/${application}.md`, 'utf8'));
  const [add, giveSecrets, deploy, serve, ...others] = block
    .replace('git@git.example.org:web/', '/srv/git/')
    .replace(/alpha(?!\.key)/g, name)
    .replaceAll('\\\n', '')
    .trim()
    .split('\n');
  expect(others).toEqual([]);
  return { add, giveSecrets, deploy, serve };
}

export function siteOn(server, name, engine) {
  const host = `${name}.example.org`;
  const sql = (input) => server.sh(ENGINES[engine].client(name), { input });
  const shell = (line) => server.run(['bash', '-c', `cd /root; ${line}`], { all: true });

  /** Runs a command that must succeed, and returns all that it printed. */
  async function type(line) {
    const { all, failed } = await shell(line);
    if (failed) throw new Error(`${line}\n${all}`);
    return all;
  }

  async function job(words) {
    const { stdout, stderr, exitCode } = await shell(`siterun ${words} --json`);
    const result = JSON.parse(stdout);
    return { ...result, ...result.steps[0]?.details, exit: exitCode, shown: stderr };
  }

  /** The page, then the status. */
  const page = (path = '/guestbook', flags = '') =>
    server.sh(
      `curl -s -m 60 -H 'Host: ${host}' -w ' %{http_code}' ${flags} 'http://127.0.0.1${path}'`,
    );
  const deploy = () => job(`deploy ${name} --ref main`);
  const set = (...changes) => type(`siterun site set ${name} ${changes.join(' ')}`);
  const deployUnderTraffic = (query = 'SELECT name FROM guestbook') =>
    amongVisitors(server, [host], deploy, () => sql(query));
  return { root: `/var/www/${name}`, sql, shell, type, job, page, deploy, set, deployUnderTraffic };
}

export function expectNoVisitorToNotice({ failures, lost, saved }) {
  expect({ failures, lost }).toEqual({ failures: [], lost: [] });
  expect(saved.length).toBeGreaterThan(8);
}
