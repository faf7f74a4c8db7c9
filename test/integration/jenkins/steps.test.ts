import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, expect, onTestFinished, test } from 'vitest';
import { projectFolder } from '../../support/host.ts';
import { scripts } from '../../support/server.ts';
import { useServer } from '../../support/use-server.ts';
import {
  addDrupalSite,
  expectResult,
  keysOf,
  leftovers,
  scriptedBuilds,
  WORKSPACES,
} from './fixtures.ts';
import { runJenkinsfile } from './runner.ts';

const AWKWARD = `it's "so" $(touch /tmp/ran) \`touch /tmp/ran\` $HOME \${x} a+b=c\nZoë 日本語 🚀\t\\`;

const server = await useServer();
await server.write('/srv/uploads/photo.jpg', 'photo');
const site = await addDrupalSite(server, 'alpha', {
  rsync: { uploads: { from: '/srv/uploads', to: 'web/sites/default/files' } },
  passEnv: ['TOKEN', 'EMPTY'],
  ...scripts({
    'save-env': 'printf "%s|%s|" "$TOKEN" "${EMPTY-unset}" >"$HOME/env"; echo "token: $TOKEN"',
    fail: 'echo the cause; exit 3',
  }),
});
await site.ok({ type: 'git', ref: 'main' });
const { run, succeed } = scriptedBuilds(server, site);

afterEach(async () => expect(await leftovers(server)).toBe(''));

test('each short form runs its one step and returns the result, under Groovy 2.4.21', async () => {
  const revision = await site.repo.commit('echo new >web/new.php');
  const build = await succeed(`[
    siteGit(SITE + [ref: 'origin/main', commit: '${revision}']),
    siteDrush(SITE + [command: 'pm:list', options: [format: 'json', 'no-core': true, type: false]]),
    siteRsync(SITE + [source: 'uploads']),
    sitePermissions(SITE + [mode: 'fix']),
    siteStatus(SITE),
  ]`);
  expect(build.groovy).toBe('2.4.21');
  expect(build.returned).toMatchObject(
    ['git', 'drush', 'rsync', 'permissions', 'status'].map((type) => ({
      ...{ site: 'alpha', status: 'succeeded', exitCode: 0, steps: [{ type }] },
    })),
  );
  expect(build.returned[4].revision).toBe(revision);
  expect(build.console).toMatch(/drush as alpha[^]*<--format=json>\n.*<--no-core>\n.*ok in/);
  expect(await site.asRoot('cat web/sites/default/files/photo.jpg')).toBe('photo');
});

test('every step works in a declarative steps block', async () => {
  const where = `site: 'alpha', credentialsId: 'alpha-deploy'`;
  const build = await runJenkinsfile(server, {
    credentials: keysOf([site]),
    jenkinsfile: `@Library('siterun') _
      pipeline {
        agent any
        stages { stage('All') { steps {
          siteRun ${where}, steps: [[type: 'status']]
          siteGit ${where}, ref: 'main'
          siteDrush ${where}, command: 'cache:rebuild'
          siteRsync ${where}, source: 'uploads'
          sitePermissions ${where}, mode: 'fix'
          siteStatus ${where}
        } } }
      }`,
  });
  expect(expectResult(build, 'SUCCESS').console.match(/^alpha: succeeded/gm)).toHaveLength(6);
});

test('every step has a help file that names each parameter it takes', async () => {
  const vars = join(projectFolder, 'jenkins/vars');
  const names = readdirSync(vars).flatMap((file) => /^(.*)\.groovy$/.exec(file)?.[1] ?? []);
  expect(names).toHaveLength(10);
  const build = await succeed(`[${names.map((name) => `failureOf { ${name}(x: 1) }`).join()}]`);
  for (const [index, name] of names.entries()) {
    const help = readFileSync(join(vars, `${name}.txt`), 'utf8');
    const parameters = /It takes: (.*)\.$/.exec(build.returned[index])[1].split(', ');
    expect(parameters.filter((parameter) => !help.includes(parameter))).toEqual([]);
  }
});

test('quotes, $(...), newlines and non-ASCII text arrive unchanged, from a workspace with spaces', async () => {
  const build = await succeed(
    `siteRun(SITE + [env: [TOKEN: "s3cret \${env.VALUE}", EMPTY: ''], steps: [
      [type: 'command', name: 'save-env'], [type: 'drush', command: 'cache:clear', args: ['Zoë $(id) "x"', 7]],
    ]])`,
    { env: { VALUE: AWKWARD }, workspace: `${WORKSPACES}/my "site" $(touch ran) é` },
  );
  expect(await server.sh(`cat $(find ${site.work} -name env)`)).toBe(`s3cret ${AWKWARD}||`);
  expect(build.console).toContain('<Zoë $(id) "x">\n    | <7>');
  expect(await server.sh(`find /tmp ${WORKSPACES} -name ran`)).toBe('');
});

test('such text also comes back unchanged in a result', async () => {
  const { returned } = await succeed(`siteGit(SITE + [ref: env.REF, failOnError: false])`, {
    env: { REF: 'Zoë 🚀 "$(id)" \\' },
  });
  expect(returned.error).toEqual((await site.run({ type: 'git', ref: 'Zoë 🚀 "$(id)" \\' })).error);
  expect(returned.error.message).toContain('Zoë 🚀');
});

test('a secret that JSON must escape is neither in the console nor among the stored step arguments', async () => {
  const build = await succeed(
    `withCredentials([string(credentialsId: 'token', variable: 'TOKEN')]) {
      siteRun(SITE + [env: [TOKEN: env.TOKEN], steps: [[type: 'command', name: 'save-env']]])
    }`,
    { credentials: { token: { type: 'string', secret: '{"password": "s3cret"}' } } },
  );
  expect(build.console).toContain('token: ****');
  expect(build.calls.map(({ step }) => step)).toContain('writeFile');
  expect(JSON.stringify(build)).not.toContain('s3cret');
});

test("a site's name is never read as shell text or as an option", async () => {
  const build = await succeed(
    `['$(touch /tmp/ran)', '--help', 'alpha beta'].collect { siteStatus(SITE + [site: it, failOnError: false]) }`,
  );
  const refused = { status: 'refused', exitCode: 64, error: { code: 'USAGE' } };
  expect(build.returned).toMatchObject([refused, refused, refused]);
  expect(build.console).toContain('It must be a site name');
  expect(await server.exists('/tmp/ran')).toBe(false);
});

test('an SSH private key credential signs, and the wrong type of credential fails the build', async () => {
  const other = await server.addSite();
  await server.sh(`ssh-keygen -q -t ed25519 -N '' -f /root/key`);
  await other.setPolicy({ keys: [{ name: 'ssh', publicKey: await server.read('/root/key.pub') }] });
  const build = await run(
    `siteStatus site: '${other.name}', credentialsId: 'key', credentialsType: 'ssh'
     siteStatus site: '${other.name}', credentialsId: 'key'`,
    { credentials: { key: { type: 'ssh', secret: await server.read('/root/key') } } },
  );
  expect(build.console).toMatch(/key ssh\n[^]*: succeeded/);
  expect(expectResult(build, 'FAILURE').error).toContain("is of type 'ssh'");
});

test('a failed step fails the build with its cause, and nothing after it runs', async () => {
  const build = await run(
    `siteRun(SITE + [env: [TOKEN: 's3cret'], steps: [[type: 'command', name: 'fail']]]); echo 'went on'`,
  );
  expect(expectResult(build, 'FAILURE').error).toMatch(
    /^siterun alpha: failed \(STEP_FAILED\): .*3/,
  );
  expect(build.console).toContain('| the cause');
  expect(build.console).not.toContain('went on');
});

test('a refusal by the policy, the signature or sudo names its cause', async () => {
  const closed = await server.addSite({ callers: ['dev'] });
  const { returned } = await succeed(
    `[
      failureOf { siteStatus(SITE + [env: [OTHER: 's3cret']]) },
      failureOf { siteStatus(SITE + [credentialsId: '${closed.name}-deploy']) },
      failureOf { siteStatus(site: '${closed.name}', credentialsId: '${closed.name}-deploy') },
      failureOf { siteStatus(SITE + [timeout: 10]) },
      failureOf { siteStatus(SITE + [credentialsId: 'none', env: [TOKEN: 's3cret']]) },
    ]`,
    { credentials: keysOf([closed]) },
  );
  expect(returned).toEqual([
    expect.stringContaining('refused (ENV_NOT_ALLOWED): "OTHER"'),
    expect.stringContaining('refused (SIGNATURE_INVALID)'),
    expect.stringMatching(/refused \(SUDO_REFUSED\).*jenkins ALL=\(root\) NOPASSWD/),
    expect.stringContaining('"timeout" must be a duration'),
    expect.stringContaining("Could not find credentials entry with ID 'none'"),
  ]);
});

test('with failOnError off, a failure is returned and the build stays green', async () => {
  const { returned } = await succeed(`[false, 'false'].collect {
    siteRun(SITE + [failOnError: it, steps: [[type: 'command', name: 'fail'], [type: 'status']]])
  }`);
  const failed = {
    ...{ status: 'failed', exitCode: 1, error: { code: 'STEP_FAILED' } },
    steps: [{ status: 'failed' }, { status: 'skipped' }],
  };
  expect(returned).toMatchObject([failed, failed]);
});

test('a dry run changes nothing', async () => {
  await site.repo.commit('echo later >web/later.php');
  const { returned } = await succeed(`siteGit(SITE + [ref: 'main', dryRun: true])`);
  expect(returned).toMatchObject({ dryRun: true, steps: [{ changed: true }] });
  expect(await server.exists(`${site.root}/web/later.php`)).toBe(false);
});

test('wrong parameters are named before any step runs', async () => {
  const copy = (more) => `siteCopy(from: 'a', to: 'b', credentialsId: 'k', ${more})`;
  const cases = {
    'siteRun(SITE + [step: []])': "siteRun: unknown parameter 'step'. Did you mean 'steps'?",
    "siteStatus(site: 'alpha', credentialID: 'x')": "Did you mean 'credentialsId'?",
    "siteGit(SITE + [ref: 'main', dryrun: true])": "siteGit: unknown parameter 'dryrun'. Did",
    "siteGit(SITE + [branch: 'main'])": "unknown parameter 'branch'. It takes: site,",
    'siteStatus(SITE + [steps: []])': "siteStatus: unknown parameter 'steps'",
    'siteRun()': "'site' is required",
    'siteRun(SITE)': "'steps' is required",
    'sitePermissions(SITE)': "'mode' is required",
    "siteStatus(SITE + [site: ''])": "'site' must be text, and not empty",
    'siteGit(SITE + [ref: env.GIT_BRANCH])': "'ref' is null",
    "siteGit(SITE + [ref: 'main', commit: env.GIT_COMMIT])": "'commit' is null",
    'siteStatus(SITE + [dryRun: null])': "'dryRun' is null",
    "siteRun(SITE + [steps: [[type: 'git', ref: env.GIT_BRANCH]]])": "'steps[0].ref' is null",
    'siteStatus(SITE + [env: [TOKEN: env.TOKEN]])': "'env.TOKEN' is null",
    'siteStatus(SITE + [env: [TOKEN: { 1 }]])': "'env.TOKEN' must be text",
    "siteStatus(SITE + [credentialsType: 'key'])": "must be 'file' or 'ssh'",
    "siteStatus(SITE + [failOnError: 'no'])": 'must be true or false',
    'siteStatus(SITE + [ssh: env.SERVER])': "'ssh' is null",
    "siteStatus(SITE + [ssh: ''])": "'ssh' must be text",
    "siteStatus(SITE + [ssh: 'web1', sshKnownHosts: env.KEYS])": "'sshKnownHosts' is null",
    "siteStatus(SITE + [sshCredentialsId: 'k'])": "'sshCredentialsId' needs 'ssh'",
    "siteStatus(SITE + [ssh: 'web1', mailbox: '/mnt/a'])": 'over ssh or through a mailbox',
    [copy('fromSsh: env.SERVER')]: "'fromSsh' is null",
    'siteBackup(SITE + [output: env.FILE])': "siteBackup: 'output' is null",
    "siteBackup(SITE + [files: 'yes'])": "'files' must be true or false",
    'siteBackup(SITE + [keep: false])': "'keep: false' needs an 'output'",
    "siteBackup(SITE + [output: 'a.tar', nodes: ['web1', 'web2']])": "it takes no 'nodes'",
    "siteBackup(SITE + [output: 'a.tar', mailbox: '/mnt/a'])": 'carries no download',
    "siteCopy(from: 'a', credentialsId: 'k')": "siteCopy: 'to' is required",
    [copy("site: 'b'")]: "unknown parameter 'site'. It takes: from, to,",
    [copy("fromCredentialsId: ''")]: "'fromCredentialsId' must be text",
    [copy("mailbox: '/mnt/b'")]: 'a mailbox carries no backup',
    [copy("timeout: ''")]: "'timeout' must be a duration",
    [copy("env: ['A=B': 'c']")]: "'env' has 'A=B'",
    [copy("env: [SITERUN_SITE: 'c']")]: "'env' has 'SITERUN_SITE'",
    [copy("env: [TOKEN: ['c']]")]: "'env.TOKEN' must be text",
  };
  const build = await succeed(`[${Object.keys(cases).map((call) => `failureOf { ${call} }`)}]`);
  expect(build.returned).toEqual(Object.values(cases).map((text) => expect.stringContaining(text)));
  expect(new Set(build.calls.map(({ step }) => step))).toEqual(new Set(['node', 'error']));
});

test("the audit log gets the build's origin, or as much of it as there is", async () => {
  const origin = async () => (await site.audit()).findLast((entry) => entry.origin).origin;
  const url = 'https://ci.example.org/job/alpha/7/';
  await succeed('siteStatus(SITE)', { env: { BUILD_URL: url, JOB_NAME: 'Zoë' }, startedBy: 'ann' });
  expect(await origin()).toEqual({ url, job: 'Zoë', user: 'ann' });
  await succeed('siteStatus(SITE)', { env: { JOB_NAME: 'x'.repeat(2000) } });
  expect(await origin()).toEqual({ job: 'x'.repeat(1000) });
});

test('an artifact is a folder or a file, relative to the current folder or absolute', async () => {
  const target = await server.addSite();
  const build = await scriptedBuilds(server, target).succeed(
    `dir('sub folder') {
      writeFile file: '-my $(build)/index.html', text: 'built'
      siteRun(SITE + [artifact: '-my $(build)/'])
      sh 'cd ./-my* && echo more >more.html && tar czf ../site.tgz .'
    }
    siteRun(SITE + [artifact: "\${pwd()}/sub folder/site.tgz", steps: [[type: 'artifact'], [type: 'status']]])`,
    { workspace: `${WORKSPACES}/with spaces` },
  );
  expect(build.console.match(/changed in .*: 1 entries changed/g)).toHaveLength(2);
  expect(await target.asRoot('stat -c "%n %U" *')).toBe(
    `index.html ${target.owner}\nmore.html ${target.owner}`,
  );
});

test("a build's own SITERUN variables do not reach the CLI", async () => {
  const env = {
    SITERUN_ARTIFACT: '/etc',
    SITERUN_JUNIT: '/x/y',
    SITERUN_OUTPUT: '/x/z',
    SITERUN_KEY_FILE: '/nowhere',
  };
  expect((await succeed('siteStatus(SITE)', { env })).returned.status).toBe('succeeded');
});

async function removeCli() {
  await server.sh('mv /usr/local/bin/siterun /root/siterun');
  onTestFinished(() => server.sh('mv /root/siterun /usr/local/bin/siterun'));
}

test('an agent without siterun says so', async () => {
  await removeCli();
  const build = await run('siteStatus(SITE)');
  expect(expectResult(build, 'FAILURE').error).toMatch(/NOT_INSTALLED.*sudo siterun install/);
});

test('sitePermissions leaves its JUnit report in the workspace, also when the check fails', async () => {
  await site.asOwner('install -m 666 /dev/null web/open.php');
  const build = await run(`sitePermissions(SITE + [mode: 'check', junit: 'my reports/$(id).xml'])`);
  expect(expectResult(build, 'FAILURE').error).toContain('PERMISSIONS_DRIFT');
  expect(await server.read(`${WORKSPACES}/deploy/my reports/$(id).xml`)).toMatch(
    /<failure message="code that the web user can write: 1">[^<]*web\/open.php/,
  );
});
