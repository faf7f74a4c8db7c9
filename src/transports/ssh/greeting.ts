// The first line that entry.sh prints. What comes before it is the login shell's noise.
import { parseJson } from '../../protocol/validation.ts';
import type { ByteReader } from '../../system/byte-reader.ts';

export const PROTOCOL = 1;
const MAX_LINE_BYTES = 1024 * 1024;
const MAX_NOISE = 1000;

export interface Greeting {
  event: 'ready';
  protocol: number;
  release: string;
  /** The server's own name for itself. */
  host: string;
  user: string;
  noNewPrivileges: boolean;
}

/** Without a greeting, the output has ended, and `noise` is the last of it. */
export async function readGreeting(
  output: ByteReader,
): Promise<{ greeting?: Greeting; noise: string }> {
  let noise = '';
  for (;;) {
    // The reader goes on behind the part of an overlong line that it has dropped.
    const line = await output.line(MAX_LINE_BYTES).catch(() => '');
    if (line === undefined) return { noise: noise.trim() };
    const greeting = parseJson(line.toString());
    if (isGreeting(greeting)) return { greeting, noise };
    noise = `${noise}${line.toString()}\n`.slice(-MAX_NOISE);
  }
}

function isGreeting(value: unknown): value is Greeting {
  const { event, protocol, release, host, user } = (value ?? {}) as Partial<Greeting>;
  const hasNames = [release, host, user].every((name) => typeof name === 'string');
  return event === 'ready' && typeof protocol === 'number' && hasNames;
}
