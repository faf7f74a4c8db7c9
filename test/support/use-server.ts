import { afterAll } from 'vitest';
import { startServer } from './server.ts';

/** A server for the tests of one file. */
export async function useServer(options) {
  const server = await startServer(options);
  afterAll(() => server.stop());
  return server;
}
