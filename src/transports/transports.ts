import { SiterunError } from '../protocol/errors.ts';
import { mailbox } from './mailbox/transport.ts';
import { ssh } from './ssh/transport.ts';
import { sudo } from './sudo/transport.ts';
import type { Transport, TransportOptions } from './transport.ts';

export const TRANSPORTS = { sudo, ssh, mailbox } satisfies Record<string, Transport>;

export function transportFor(options: TransportOptions): Transport {
  const [transport, other] = Object.values(TRANSPORTS).filter((one) => one.isChosenBy(options));
  if (!transport || other)
    throw new SiterunError('USAGE', 'A job takes one way. Give --ssh or --mailbox, not both.');
  if (options.pickup !== undefined && transport !== mailbox) {
    const remedy = 'Add --mailbox DIR, or leave it out.';
    throw new SiterunError('USAGE', '--pickup is for a mailbox.', remedy);
  }
  if ((options.sshIdentity ?? options.sshKnownHosts) !== undefined && transport !== ssh) {
    const cause = '--ssh-identity and --ssh-known-hosts are for ssh.';
    throw new SiterunError('USAGE', cause, 'Add --ssh HOST, or leave them out.');
  }
  return transport;
}
