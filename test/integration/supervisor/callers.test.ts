// sudoers may let in more than the policy's callers.
import { expect, test } from 'vitest';
import { HELPER, outcomeOf } from '../../support/server.ts';
import { useServer } from '../../support/use-server.ts';

const server = await useServer();
await server.sh('useradd Jenkins; groupadd deployers; useradd -G deployers member; useradd admin');
await server.write('/etc/sudoers.d/admin', 'admin ALL=(root) NOPASSWD: ALL\n', { mode: '440' });
const site = await server.addSite({ callers: ['jenkins', '%deployers'] });
const codeFor = async (user) => (await site.send(site.sign(), { user })).error?.code;

test('a listed user and a member of a listed group are let in', async () => {
  expect([await codeFor('jenkins'), await codeFor('member')]).toEqual([undefined, undefined]);
});

test('a user whom sudo takes for a caller, by ignoring case, is refused and logged', async () => {
  const result = await site.send(site.sign(), { user: 'Jenkins' });
  expect(result).toMatchObject({ exit: 77, error: { code: 'CALLER_NOT_ALLOWED' } });
  expect(result.error.message).toContain(`siterun site set ${site.name} callers+=Jenkins`);
  expect((await site.audit()).at(-1)).toMatchObject({
    event: 'refused',
    caller: 'Jenkins',
    key: 'pipeline',
  });
});

test('a caller who is taken out by hand is refused before apply has run', async ({
  onTestFinished,
}) => {
  onTestFinished(() => site.setPolicy({}));
  await site.setPolicy({ callers: ['gone', '%gone', 'dev'] });
  expect([await codeFor('jenkins'), await codeFor('member')]).toEqual(
    Array(2).fill('CALLER_NOT_ALLOWED'),
  );
});

test.each([
  ['another path to the helper', `cd /usr/local; sudo -n ./libexec/../libexec/siterun/helper`],
  ['variables of its own', `SUDO_COMMAND=x SUDO_USER=jenkins SUDO_UID=0 sudo -n ${HELPER}`],
])('%s does not get a user past the check', async (_, start) => {
  const ran = await server.run(['sh', '-c', `${start} run ${site.name}`], {
    user: 'Jenkins',
    input: site.sign(),
  });
  expect(outcomeOf(ran).error.code).toBe('CALLER_NOT_ALLOWED');
});

test.each([
  ["root's key", `sudo siterun status ${site.name}`],
  ["a pipeline's key", `sudo siterun status ${site.name} --key ${site.keyFile}`],
  [
    "root's key and the helper itself",
    `echo 'steps: [{ type: status }]' | sudo siterun sign ${site.name} - | sudo ${HELPER} run ${site.name}`,
  ],
])('an operator who is no caller can use %s, and is named in the log', async (_, line) => {
  await server.sh(line, { user: 'admin' });
  expect((await site.audit()).at(-1)).toMatchObject({ status: 'succeeded', caller: 'admin' });
});
