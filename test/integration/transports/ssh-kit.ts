// A web server with sshd, and a second host on which siterun is only an npm package in a user's home.
import { execa } from 'execa';
import { afterAll } from 'vitest';
import { authorizedKeysLine } from '../../../src/transports/ssh/authorized-key.ts';
import { projectFolder, startHost } from '../../support/host.ts';
import { useServer } from '../../support/use-server.ts';

export const ADDRESS = 'jenkins@www.example.org:2222';
// sshd would shut the agent out after the logins that are meant to fail.
const SSHD = '-p 2222 -o ListenAddress=127.0.0.1 -o Banner=/etc/banner -o PerSourcePenalties=no';

export async function useTwoHosts() {
  const server = await useServer();
  const agent = await startHost({ name: 'agent', beside: server });
  afterAll(() => agent.stop());

  await server.sh(`
    echo 'Permission denied (to strangers). Host key verification failed.' >/etc/banner
    install -d -o jenkins ~jenkins/.ssh
    mkdir -p /run/sshd; /usr/sbin/sshd ${SSHD}`);
  const hostKey = await server.read('/etc/ssh/ssh_host_ed25519_key.pub');

  // Only what "npm pack" would take, since the checkout's own node_modules is slow to pass over.
  const { stdout: files } = await execa({
    cwd: projectFolder,
    encoding: 'buffer',
    stripFinalNewline: false,
  })`tar -cz --transform s,^,package/, bin dist package.json`;
  await agent.sh(`useradd --create-home ci; echo '127.0.0.1 www.example.org' >>/etc/hosts`);
  const asCi = (script, more) => agent.sh(`cd; ${script}`, { user: 'ci', ...more });
  await asCi(
    `cat >siterun.tgz; npm config set audit=false update-notifier=false
     npm install --global --prefix ~/.local ./siterun.tgz
     mkdir .ssh; echo '[www.example.org]:2222 ${hostKey}' >.ssh/known_hosts`,
    { input: files },
  );
  await server.until('ss -ltn | grep -q :2222');

  /** Makes an ssh key. With `sites` it gets the forced command, and otherwise a shell. */
  async function addIdentity(name, { sites, passphrase = '' } = {}) {
    const publicKey = await asCi('ssh-keygen -qt ed25519 -a 1 -N "$P" -f "$F"; cat "$F.pub"', {
      env: { F: name, P: passphrase },
    });
    const line = sites ? authorizedKeysLine(sites, publicKey) : publicKey;
    await server.sh('cat >>~/.ssh/authorized_keys', { user: 'jenkins', input: `${line}\n` });
    return `/home/ci/${name}`;
  }

  /** Gives the agent a site's signing key, which the server then no longer has. */
  async function moveKey(site) {
    await agent.write(`/home/ci/${site.name}.key`, site.key.pem, { user: 'ci', mode: '600' });
    await server.sh(`rm ${site.keyFile}`);
    return `/home/ci/${site.name}.key`;
  }

  const cli = (args, more) =>
    agent.run(['/home/ci/.local/bin/siterun', ...args], { user: 'ci', ...more });
  return { server, agent, asCi, addIdentity, moveKey, cli };
}

/** The result that a CLI printed for --json, with `exit` and `shown`. */
export async function resultOf(running) {
  const { stdout, stderr, exitCode } = await running;
  if (!stdout) throw new Error(`siterun printed no result: ${stderr}`);
  return { ...JSON.parse(stdout), exit: exitCode, shown: stderr };
}
