import type { JobHeader } from '../protocol/job.schema.ts';
import { mailbox } from './mailbox/transport.ts';
import { sudo } from './sudo/transport.ts';
import type { Transport, TransportOptions } from './transport.ts';

type Name = JobHeader['transport'];

/** Every transport, by the name that a signed job gives it. */
export const TRANSPORTS: Record<Name, Transport> = { sudo, mailbox };

export function transportNameFor(options: TransportOptions): Name {
  const names = Object.keys(TRANSPORTS) as Name[];
  const name = names.find((candidate) => TRANSPORTS[candidate].isChosenBy(options));
  if (!name) throw new Error('no transport fits these options');
  return name;
}
