import { SiterunError } from '../../protocol/errors.ts';

const USER = '[A-Za-z0-9_][A-Za-z0-9_.@-]{0,63}';
const HOST = '[A-Za-z0-9_][A-Za-z0-9_.-]{0,252}|\\[[0-9A-Fa-f:.]{2,45}\\]';
/** No part can pass for an option of ssh's, or mean anything to the shell of a ProxyCommand. */
const DESTINATION = new RegExp(`^(?:(${USER})@)?(${HOST})(?::([1-9][0-9]{0,4}))?$`);
const MAX_PORT = 65535;

/** What is left out is up to ssh's own configuration. */
export interface Destination {
  user?: string;
  /** An IPv6 address keeps its brackets. */
  host: string;
  port?: string;
}

export function parseDestination(text: string): Destination {
  const [, user, host, port] = DESTINATION.exec(text) ?? [];
  if (host !== undefined && Number(port ?? 0) <= MAX_PORT) return { user, host, port };
  const cause = `${JSON.stringify(text)} is no address for ssh.`;
  const remedy = 'Write [USER@]HOST[:PORT], with an IPv6 address in brackets.';
  throw new SiterunError('USAGE', cause, remedy);
}

export const withoutBrackets = (host: string): string => host.replace(/^\[(.*)\]$/, '$1');
