import { expect, test } from 'vitest';
import { addWebSite, start } from '../../support/serve-kit.ts';
import { command, HELPER, outcomeOf, outputOf, scripts } from '../../support/server.ts';
import { useServer } from '../../support/use-server.ts';

const LOOK = '/opt/keyctl print %user:token || echo no key';

const server = await useServer();
await server.sh('cp /usr/bin/keyctl /opt/keyctl');
const site = await server.addSite(scripts({ look: `${LOOK}; /opt/keyctl add user left x @s` }));

/** Runs a script in a session that holds a key, as a login may. The keyring ends with it. */
function inSession(script, options) {
  const session = `/opt/keyctl add user token hunter2 @s >/dev/null; ${script}`;
  return server.run(['/opt/keyctl', 'session', '-', 'sh', '-c', session], options);
}

async function runJob(user) {
  const script = `${user ? 'sudo -n' : ''} ${HELPER} run ${site.name}; /opt/keyctl show @s >&2`;
  const ran = await inSession(script, { user, input: site.sign({ steps: [command('look')] }) });
  const result = outcomeOf(ran);
  expect(result).toMatchObject({ status: 'succeeded', warnings: [] });
  return { output: outputOf(result), keyring: ran.stderr };
}

test.each([
  ['a caller', 'jenkins'],
  ['root', undefined],
])("the site's code can neither read nor add to the session keyring of %s", async (_, user) => {
  const { output, keyring } = await runJob(user);
  expect(output).toContain('no key');
  expect(keyring).toContain('user: token');
  expect(keyring).not.toContain('user: left');
});

test("a reload, which may start a daemon, gets no key of the caller's", async () => {
  const other = await server.addSite({ reload: { look: [['/bin/sh', '-c', LOOK]] } });
  const input = other.sign({ steps: [{ type: 'reload', name: 'look' }] });
  const ran = await inSession(`sudo -n ${HELPER} run ${other.name}`, { user: 'jenkins', input });
  expect(outputOf(outcomeOf(ran))).toContain('no key');
});

test("a program in the owner's ssh configuration gets no key from doctor", async () => {
  const other = await server.addSite({ git: { url: 'git@localhost:site.git' } });
  await server.sh(`install -d -o ${other.owner} /home/${other.owner}`);
  await other.asOwner(
    `mkdir ~/.ssh; echo 'Match exec "(${LOOK.replace('%', '%%')}) >~/seen"' >~/.ssh/config`,
  );
  await inSession(`siterun doctor ${other.name}`);
  expect(await server.read(`/home/${other.owner}/seen`)).toBe('no key');
});

test("a site's own Apache gets no key from site serve", async () => {
  await start(server, 'nginx');
  const web = await addWebSite(server, 'web');
  const serve = `siterun site serve web --server-name ${web.host} --with apache-proxy`;
  expect(await inSession(serve)).toMatchObject({ exitCode: 0 });
  expect(await web.php(`shell_exec('${LOOK}')`)).toBe('no key\n');
});

test.each([
  ['refused, as in a container', 'ln -sf false /usr/bin/keyctl'],
  ['missing', 'rm /usr/bin/keyctl'],
])("where keyctl is %s, the job runs with the caller's keyring", async (_, fault) => {
  await server.sh(fault);
  expect((await runJob('jenkins')).output).toContain('hunter2');
});
