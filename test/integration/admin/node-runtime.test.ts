import { beforeEach, describe, expect, test } from 'vitest';
import { useServer } from '../../support/use-server.ts';
import { doctorOf } from './doctor/patient.ts';

const server = await useServer({ node: 'debian' });
const site = await server.addSite();
const doctor = doctorOf(server);
const NODE = '/usr/local/libexec/siterun/node';
const INSTALL = '/opt/siterun/bin/siterun install';

// A Node that needs a library beside it, as conda-forge's does, and one that says it is Node 16.
await server.sh(`
  mkdir -p '/opt/own node'/{bin,lib} /opt/old; cd '/opt/own node'
  cp ${NODE} bin/; cp -L /usr/lib/*/libz.so.1 lib/libown.so
  patchelf --add-needed libown.so bin/node; patchelf --set-rpath '$ORIGIN/../lib' bin/node
  cd /opt/old; cp ${NODE} .; library=$(ls /usr/lib/*/libnode.so.*); version=$(node -v | cut -c2-)
  sed "s/$version/16.\${version#*.}/g" $library >\${library##*/}; patchelf --set-rpath /opt/old node`);
const OLD_NODE = '/opt/old/node';
const OWN = '/opt/own node/bin/node';

describe('install keeps the Node that it has', () => {
  const state = () =>
    server.sh('cd /usr/local/libexec/siterun; stat -c "%n %i" node *.cjs; ls -A | grep node');
  const moved = (folder) => `ln '${OWN}' ${folder}/node; ${INSTALL} --node ${folder}/node`;
  const withWeak = (path) =>
    `trap "chown root '${path}'" EXIT; chown dev '${path}'; ${INSTALL} --node '${OWN}'`;

  const searching = (folders) => `cp '${OWN}' '${OWN}-2'; trap "rm '${OWN}-2'" EXIT
    patchelf --set-rpath '${folders}:$ORIGIN/../lib' '${OWN}-2'; ${INSTALL} --node '${OWN}-2'`;

  test.each([
    ['does not exist', `${INSTALL} --node /opt/nothing`, 'does not exist', 64],
    ['is too old', `${INSTALL} --node ${OLD_NODE}`, /too old.*apt install nodejs/s, 64],
    [
      "is in a user's folder",
      moved('/home/jenkins'),
      /can change \/home\/jenkins\..*apt install nodejs/s,
      78,
    ],
    ['is closed to others', moved('/root'), /an ordinary user .*EACCES/s, 64],
    ['lacks a library', moved('/opt'), /an ordinary user .*libown\.so/, 64],
    [
      "has a user's library",
      withWeak('/opt/own node/lib/libown.so'),
      'can change /opt/own node/lib/libown.so.',
      78,
    ],
    [
      "has a library in a user's folder",
      withWeak('/opt/own node/lib'),
      'can change /opt/own node/lib.',
      78,
    ],
    [
      "would look in a user's folder first",
      searching('/home/outsider/lib'),
      'can change /home/outsider.',
      78,
    ],
    ['would look in the working folder', searching('.'), 'folder it is started from', 78],
    ['has an empty entry in its search path', searching(''), 'folder it is started from', 78],
    ['is another program', `${INSTALL} --node /bin/true`, 'is not Node itself', 64],
    [
      'is a wrapper',
      `printf '#!/bin/sh\\nexec "${OWN}" "$@"' >/opt/shim; chmod 755 /opt/shim; ${INSTALL} --node /opt/shim`,
      'is not Node itself',
      64,
    ],
  ])('if the new one %s', async (_, script, message, status) => {
    const before = await state();
    const { stderr, exitCode } = await server.run(['bash', '--norc', '-c', script]);
    expect(stderr).toMatch(message);
    expect(exitCode).toBe(status);
    expect(await state()).toBe(before);
    await site.ok({ type: 'status' });
  });
});

test('--node that leads to the installed link leaves it in place', async () => {
  await server.sh(`ln -s ${NODE} /opt/alias; ${INSTALL} --node /opt/alias`);
  expect(await server.sh(`readlink ${NODE}`)).toBe('/usr/bin/node');
  await site.ok({ type: 'status' });
});

test("--node links to a Node of root's, and a later install keeps it", async () => {
  await server.sh(`${INSTALL} --node '${OWN}'; siterun install; ${INSTALL}`);
  await server.sh(
    `ln -s ../usr/local/libexec/siterun/node /opt/again; ${INSTALL} --node /opt/again`,
  );
  expect(await server.sh(`readlink ${NODE}`)).toBe(OWN);
  await site.ok({ type: 'status' });
});

test.each([
  ['a folder of libraries opens', 'chmod g+w lib', 'chmod g-w lib', '/opt/own node/lib'],
  [
    'an update searches /tmp',
    `patchelf --set-rpath '/tmp/build:$ORIGIN/../lib' bin/node`,
    `patchelf --set-rpath '$ORIGIN/../lib' bin/node`,
    '/tmp',
  ],
])("after %s, doctor's cure works", async (_, fault, mend, spot) => {
  await server.sh(`cd '/opt/own node'; ${fault}`);
  const first = `cd '/opt/own node'; ${mend}`;
  const { message, cure } = await doctor.cure('node-unfit', 'error', { first });
  expect(message).toContain(`can change ${spot}.`);
  expect(cure).toEqual([`siterun install --node ${NODE}`]);
  expect(await server.sh(`readlink ${NODE}`)).toBe(OWN);
  await site.ok({ type: 'status' });
});

test.each(['siterun', '/opt/siterun/bin/siterun'])(
  "%s does not run a chosen Node that has become a user's, and mends it",
  async (program) => {
    await server.write('/opt/taken', '#!/bin/sh\ntouch /run/ran-as-root\n', { mode: '755' });
    await server.sh(`chown dev /opt/taken; ln -sf /opt/taken ${NODE}`);
    expect((await server.run([program, 'status', site.name])).stderr).toContain('FILE_UNTRUSTED');
    await server.run([program, 'doctor']);
    await server.sh(`${program} install --node /usr/bin/node`);
    expect(await server.exists('/run/ran-as-root')).toBe(false);
    await site.ok({ type: 'status' });
  },
);

test('an upgrade replaces the copy of Node that an earlier release made, and its caches', async () => {
  await server.sh(`cd /usr/local/libexec/siterun; rm node; cp /usr/bin/node node
    touch helper.cjs.v24.23.0-1.cache job-cli.cjs write-caches.cjs`);
  expect(await server.sh(INSTALL)).toContain('It runs on /usr/bin/node.');
  expect(await server.sh(`readlink ${NODE}`)).toBe('/usr/bin/node');
  expect(await server.sh('ls /usr/local/libexec/siterun')).not.toMatch(/cache|job-cli/);
  await site.ok({ type: 'status' });
});

describe("once the host's Node", () => {
  const attempt = (script) => server.run(['bash', '--norc', '-c', script]);
  beforeEach(async ({ onTestFinished }) => {
    await server.sh(`${INSTALL} --node /usr/bin/node; cp -p /usr/bin/node /opt/saved`);
    onTestFinished(() => server.sh('mv /opt/saved /usr/bin/node'));
  });

  test.each([
    ['is gone', 'rm /usr/bin/node', 'NOT_INSTALLED'],
    ["is a user's", 'chown jenkins /usr/bin/node', 'FILE_UNTRUSTED'],
    ['can be written by a group', 'chmod g+w /usr/bin/node', 'FILE_UNTRUSTED'],
    [
      "lies in a user's folder",
      'cp /usr/bin/node ~dev; ln -sf ~dev/node /usr/bin',
      'FILE_UNTRUSTED',
    ],
  ])('%s, root does not start it', async (_, fault, code) => {
    await server.sh(fault);
    expect(await site.send(site.sign())).toMatchObject({
      exit: 78,
      site: site.name,
      status: 'refused',
      error: { code, message: expect.stringContaining('Install the package nodejs') },
    });
  });

  test.each([
    ['is gone', 'rm /usr/bin/node', /nodejs/],
    ['is too old', `cp ${OLD_NODE} /usr/bin/node`, /too old.*apt install nodejs/s],
  ])('%s, each command says what to install, and --node mends it', async (_, fault, message) => {
    await server.sh(fault);
    for (const line of [`siterun status ${site.name}`, 'siterun doctor', INSTALL]) {
      expect(await attempt(line), line).toMatchObject({
        exitCode: 78,
        stderr: expect.stringMatching(message),
      });
    }
    await server.sh(`PATH='/opt/own node/bin':$PATH ${INSTALL} --node '${OWN}'`);
    await site.ok({ type: 'status' });
  });
});
