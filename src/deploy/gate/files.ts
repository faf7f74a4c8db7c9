// The owner's side of the request gate: the files that gate.php looks at.
import { createHash, randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { gateFolder, gateLock } from '../../policy/gate.ts';
import { tolerate } from '../../protocol/errors.ts';
import { SYSTEM_PATH } from '../../system/paths.ts';
import type { Context } from '../../worker/context.ts';
import { capture } from '../../worker/programs.ts';

/** How a closed gate treats a request. It stands in the lock file, which is empty while the site is open. */
export interface Mark {
  /** How many requests may wait at once. */
  seats: number;
  holdSeconds: number;
  busyStatus: number;
  retryAfter: number;
}

const READABLE_BY_ALL = 0o644;
const LOCK_IS_HELD = 75;

export function isMarked({ job }: Context): boolean {
  const size = tolerate(() => fs.statSync(gateLock(job.site)).size);
  return size !== undefined && size > 0;
}

/** Changes whenever the site is opened or closed, and when the lock file is replaced. */
export function markIdentity({ job }: Context): string | undefined {
  const stats = tolerate(() => fs.statSync(gateLock(job.site), { bigint: true }));
  return stats && `${stats.ino}:${stats.ctimeNs}`;
}

export function assertMarkWritable({ job }: Context): void {
  fs.closeSync(fs.openSync(gateLock(job.site), 'r+'));
}

export function writeMark(mark: Mark, site: Context): void {
  const folder = gateFolder(site.job.site);
  for (let seat = 1; seat <= mark.seats; seat++) share(join(folder, `seat-${seat}`), '');
  rewriteLock(`${JSON.stringify(mark)}\n`, site);
}

export function removeMark(site: Context): void {
  if (isMarked(site)) rewriteLock('', site);
}

/** In place, since running requests hold this very file. */
function rewriteLock(text: string, { job }: Context): void {
  const fd = fs.openSync(gateLock(job.site), 'r+');
  try {
    fs.writeFileSync(fd, text);
    fs.ftruncateSync(fd, Buffer.byteLength(text));
    fs.fsyncSync(fd);
  } finally {
    fs.closeSync(fd);
  }
}

/** Waits for the moment when no request holds the lock. False if it does not come in time. */
export async function awaitLastRequest(seconds: number, site: Context): Promise<boolean> {
  const patience = ['--timeout', String(seconds), '--conflict-exit-code', String(LOCK_IS_HELD)];
  const flock = ['flock', '--exclusive', ...patience, gateLock(site.job.site), 'true'];
  const ending = await capture(flock, site, { env: { PATH: SYSTEM_PATH }, check: false });
  site.signal.throwIfAborted();
  if (ending.exitCode === 0) return true;
  if (ending.exitCode === LOCK_IS_HELD) return false;
  throw new Error(`flock failed: ${ending.stderr}`);
}

/**
 * Gives `request` the header that takes one request through the gate. If there is a `proof`,
 * the gate answers with that itself and the application does not run.
 */
export async function withToken<T>(
  proof: string,
  { job }: Context,
  request: (headers: Record<string, string>) => Promise<T>,
): Promise<T> {
  const token = randomBytes(24).toString('hex');
  const digest = createHash('sha256').update(token).digest('hex');
  const pass = join(gateFolder(job.site), `pass-${digest}`);
  try {
    share(pass, proof);
    return await request({ 'siterun-token': token });
  } finally {
    tolerate(() => fs.unlinkSync(pass));
  }
}

/** Removes the tokens that a killed job left. */
export function revokeTokens({ job }: Context): void {
  const folder = gateFolder(job.site);
  const passes = fs.readdirSync(folder).filter((name) => name.startsWith('pass-'));
  for (const name of passes) fs.unlinkSync(join(folder, name));
}

/** The directory admits only the owner and the site's web user. */
function share(file: string, text: string): void {
  fs.writeFileSync(file, text);
  fs.chmodSync(file, READABLE_BY_ALL);
}
