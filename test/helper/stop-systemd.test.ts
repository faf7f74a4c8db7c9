import { describe } from 'vitest';
import { useServer } from '../host/use-server.ts';
import { testStopping } from './stopping.ts';

const server = await useServer({ cgroups: 'v2', init: 'systemd' });

describe('with a systemd scope', () => testStopping(server));
