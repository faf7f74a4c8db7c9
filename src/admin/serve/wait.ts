// A reload is only a signal. These find out what came of it.
import { get } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Site } from './serve.types.ts';

const PATIENCE_MS = 15_000;

export async function eventually(holds: () => boolean | Promise<boolean>): Promise<boolean> {
  for (const end = performance.now() + PATIENCE_MS; performance.now() < end; await sleep(50)) {
    if (await holds()) return true;
  }
  return false;
}

/** Asks this machine, never the name's address in DNS. */
export function frontAnswers({ options, probe }: Site): Promise<boolean> {
  const { address = '127.0.0.1', port, serverNames } = options;
  const request = { host: address, port, path: probe, headers: { host: serverNames[0] } };
  return new Promise((resolve) => {
    get({ ...request, agent: false, signal: AbortSignal.timeout(2000) }, (response) => {
      resolve(response.statusCode === 204);
      response.destroy();
    }).on('error', () => resolve(false));
  });
}
