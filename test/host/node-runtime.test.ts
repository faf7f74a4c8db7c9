import { describe, expect, test } from 'vitest';
import { doctorOf } from './doctor/patient.ts';
import { OLD_NODE } from './image.ts';
import { useServer } from './use-server.ts';

const server = await useServer();
const site = await server.addSite();
const NODE = '/usr/local/libexec/siterun/node';
const INSTALL = '/opt/siterun/bin/siterun install';

// A Node that needs a library beside it, as conda-forge's does, and a package without the pinned one.
await server.sh(`
  mkdir -p '/opt/own node'/{bin,lib} /opt/package; cd '/opt/own node'
  cp ${NODE} bin/; cp -L /usr/lib/*/libz.so.1 lib/libown.so
  patchelf --add-needed libown.so bin/node; patchelf --set-rpath '$ORIGIN/../lib' bin/node
  cp -r /opt/siterun/{bin,dist} /opt/package/`);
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
    ['is too old', `${INSTALL} --node ${OLD_NODE}`, '22.14 or later', 64],
    ["is in a user's folder", moved('/home/jenkins'), 'can change /home/jenkins.', 78],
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
      'comes from PATH, and its copy would not start',
      `PATH='/opt/own node/bin':$PATH /opt/package/bin/siterun install`,
      /A copy of \/opt\/own node\/bin\/node does not start.*--node/s,
      64,
    ],
    [
      "comes from PATH, and its copy would load a user's library",
      `mkdir /opt/brewed; cp '${OWN}' /opt/brewed/; cp '/opt/own node/lib/libown.so' /home/dev/
       patchelf --set-rpath /home/dev /opt/brewed/node
       trap 'rm -r /opt/brewed' EXIT; PATH=/opt/brewed:$PATH /opt/package/bin/siterun install`,
      'can change /home/dev.',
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

test('--node that leads to the installed copy leaves it in place', async () => {
  await server.sh(`ln -s ${NODE} /opt/alias; ${INSTALL} --node /opt/alias; test ! -L ${NODE}`);
  await site.ok({ type: 'status' });
});

test("--node links to a Node of root's, and the installed command keeps it", async () => {
  await server.sh(`${INSTALL} --node '${OWN}'; siterun install`);
  await server.sh(
    `ln -s ../usr/local/libexec/siterun/node /opt/again; ${INSTALL} --node /opt/again`,
  );
  expect(await server.sh(`readlink ${NODE}`)).toBe(OWN);
  await site.ok({ type: 'status' });
});

test('an unpacked package installs with no pinned Node at all', async () => {
  await server.sh(`rm ${NODE}
    install -D -o dev /bin/false /opt/node-linux-${process.arch}/bin/node
    sudo env PATH='/opt/own node/bin' /opt/package/bin/siterun install --node '${OWN}'`);
  await site.ok({ type: 'status' });
  expect((await doctorOf(server).examine()).findings).toEqual([]);
});

test.each([
  ['a folder of libraries opens', 'chmod g+w lib', 'chmod g-w lib', '/opt/own node/lib'],
  [
    'an update searches /tmp',
    `patchelf --set-rpath '/tmp/build:$ORIGIN/../lib' bin/node`,
    `patchelf --set-rpath '$ORIGIN/../lib' bin/node`,
    '/tmp',
  ],
])("after %s, doctor's cure works with no pinned Node", async (_, fault, mend, spot) => {
  await server.sh(`cd '/opt/own node'; ${fault}`);
  const first = `cd '/opt/own node'; ${mend}`;
  const { message, cure } = await doctorOf(server).cure('node-unfit', 'error', { first });
  expect(message).toContain(`can change ${spot}.`);
  expect(cure).toEqual([`siterun install --node ${NODE}`]);
  expect(await server.sh(`readlink ${NODE}`)).toBe(OWN);
  await site.ok({ type: 'status' });
});

test('install says when the pinned Node replaces a link', async () => {
  expect(await server.sh(INSTALL)).toContain(`has replaced the link to ${OWN}.`);
  await site.ok({ type: 'status' });
});
