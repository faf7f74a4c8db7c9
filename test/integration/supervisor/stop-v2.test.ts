import { describe } from 'vitest';
import { useServer } from '../../support/use-server.ts';
import { testStopping } from './stopping.ts';

const server = await useServer({ cgroups: 'v2' });

describe('with a plain cgroup v2 tree', () => testStopping(server));
