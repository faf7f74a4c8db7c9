import { describe } from 'vitest';
import { useServer } from '../../support/use-server.ts';
import { testStopping } from './stopping.ts';

const server = await useServer();

describe("with this machine's cgroups", () => testStopping(server, { everySignal: true }));
