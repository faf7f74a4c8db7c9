import { describe } from 'vitest';
import { useServer } from '../../support/use-server.ts';
import { testStopping } from './stopping.ts';

const server = await useServer({ cgroups: 'none' });

describe('with no cgroups at all', () => testStopping(server));
