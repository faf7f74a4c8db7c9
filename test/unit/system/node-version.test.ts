import { expect, test } from 'vitest';
import { isSupportedNode } from '../../../src/system/node-version.ts';

test.each(['18.19.0', '18.20.4', '20.5.0', '20.19.2', '21.0.0', '24.1.0'])(
  'Node %s will do',
  (version) => {
    expect(isSupportedNode(version)).toBe(true);
  },
);

test.each(['', '12.22.12', '16.20.2', '18.18.2', '19.9.0', '20.4.0'])(
  'Node %j will not',
  (version) => {
    expect(isSupportedNode(version)).toBe(false);
  },
);
