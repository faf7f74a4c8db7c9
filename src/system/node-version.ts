// start.ts runs this on any Node, so it keeps to syntax that the oldest can read.

export const NODE_REMEDY =
  'Install Node 18.19 or later for all users, as with "apt install nodejs" or "dnf install nodejs".';

/** Node 19 and the first releases of 20 lack things that 18.19 has. */
export function isSupportedNode(version: string): boolean {
  const [major = 0, minor = 0] = version.split('.').map(Number);
  if (major === 18) return minor >= 19;
  if (major === 20) return minor >= 5;
  return major > 20;
}
