// Two web servers with sshd and no agent, and an agent that has only siterun's package.
import { afterAll } from 'vitest';
import { authorizedKeysLine } from '../../../src/transports/ssh/authorized-key.ts';
import { startHost } from '../../support/host.ts';
import { PATH } from '../../support/shortcuts.ts';
import { useServer } from '../../support/use-server.ts';

const PASSPHRASE = `s3cret it's "$(id)" %s \\n`;

export async function useSshHosts() {
  const first = await useServer();
  const second = await useServer({ name: 'web2', beside: first });
  const agent = await startHost({ name: 'agent', beside: first });
  afterAll(() => agent.stop());
  for (const host of [agent, second])
    await host.sh(`echo '127.0.0.1 web1.example.org web2.example.org' >>/etc/hosts`);
  await agent.sh(`useradd --create-home jenkins
    mkdir -p /srv/npm/bin; ln -s /opt/siterun/bin/siterun /srv/npm/bin/`);

  /** A Jenkins credential, with its `publicKey`. */
  async function makeSshKey(name: string, passphrase?: string) {
    const file = `/root/${name}`;
    await agent.sh(`ssh-keygen -qt ed25519 -a 1 -N "$P" -f ${file}`, {
      env: { P: passphrase ?? '' },
    });
    const [secret, publicKey] = [await agent.read(file), await agent.read(`${file}.pub`)];
    return { type: 'ssh', username: 'deploy', secret, passphrase, publicKey } as const;
  }
  const login = await makeSshKey('login', PASSPHRASE);

  /** Only the account deploy can log in, and only to the forced command for these sites. */
  async function startSshd(server, host: string, port: number) {
    await server.sh(`useradd --create-home --shell /bin/sh --password '*' deploy
      ssh-keygen -qt ed25519 -N '' -f /etc/ssh/own_key; mkdir -p /run/sshd
      /usr/sbin/sshd -p ${port} -o ListenAddress=127.0.0.1 -h /etc/ssh/own_key`);
    await server.until(`ss -ltn | grep -q :${port}`);
    const allow = (...sites: string[]) =>
      server.write(
        '/home/deploy/.ssh/authorized_keys',
        `${authorizedKeysLine(sites, login.publicKey)}\n`,
        { user: 'deploy' },
      );
    const knownHost = `[${host}]:${port} ${await server.read('/etc/ssh/own_key.pub')}`;
    return { ...server, address: `${host}:${port}`, knownHost, allow };
  }

  const web1 = await startSshd(first, 'web1.example.org', 2201);
  const web2 = await startSshd(second, 'web2.example.org', 2202);
  const env = {
    PATH: `/srv/npm/bin:${PATH}`,
    KNOWN_HOSTS: `${web1.knownHost}\n${web2.knownHost}`,
  };
  return { web1, web2, agent, login, makeSshKey, env };
}
