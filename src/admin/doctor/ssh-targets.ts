import type { Policy } from '../../policy/policy.schema.ts';
import { tolerate } from '../../protocol/errors.ts';

export interface SshTarget {
  /** As ssh takes it: HOST or USER@HOST. */
  destination: string;
  port?: number;
}

/** The hosts that a site's git and rsync steps connect to. */
export function sshTargetsOf({ git, rsync }: Policy): SshTarget[] {
  const addresses = [{ from: git?.url ?? '', port: undefined }, ...Object.values(rsync)];
  return addresses.flatMap(({ from, port }) => {
    if (from.startsWith('ssh://')) {
      const url = tolerate(() => new URL(from));
      if (!url?.hostname) return [];
      const destination =
        (url.username && `${url.username}@`) + url.hostname.replace(/^\[|\]$/g, '');
      return [{ destination, port: Number(url.port) || undefined }];
    }
    const destination = /^(\w[\w.@-]*):(?!\/\/)/.exec(from)?.[1];
    return destination === undefined ? [] : [{ destination, port }];
  });
}
