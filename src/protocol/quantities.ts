/** How long a signed job may be valid. */
export const MAX_LIFETIME_MS = 3_600_000;

/** Milliseconds in a duration that the schema has accepted: 90s, 10m or 2h. */
export function toMilliseconds(duration: string): number {
  const milliseconds = parseInt(duration, 10) * 1000 * 60 ** 'smh'.indexOf(duration.slice(-1));
  // Node fires a longer timer at once.
  return Math.min(milliseconds, 2 ** 31 - 1);
}

/** Bytes in a size that the schema has accepted: 512M or 2G. */
export function toBytes(size: string): number {
  return parseInt(size, 10) * 1024 ** ' KMGT'.indexOf(size.slice(-1));
}

export const megabytes = (bytes: number): string => `${Math.round(bytes / 2 ** 20)} MiB`;
