import { expect, test } from 'vitest';
import { stayedClosed, verdictOf } from '../../../src/deploy/undo-verdict.ts';

const UNGATED = {
  kind: 'deploy',
  undoneBy: 'itself',
  gate: 'unknown',
  hasOtherServers: false,
  isInMaintenance: true,
};

test.each([
  ['an intact gate, whoever asks', { gate: 'intact', undoneBy: 'other' }, 'restore'],
  ['an intact gate, with maintenance off', { gate: 'intact', isInMaintenance: false }, 'restore'],
  [
    'a closed gate with no web server to prove it',
    { gate: 'unproven', undoneBy: 'recovery', isInMaintenance: false },
    'restore',
  ],
  ['the same, and an unrelated step', { gate: 'unproven', undoneBy: 'other' }, 'wait'],
  ['a gate that was opened by hand', { gate: 'lifted' }, 'keep'],
  ['maintenance that is off', { isInMaintenance: false, undoneBy: 'rollback' }, 'keep'],
  [
    'other servers that are open',
    { gate: 'intact', hasOtherServers: true, isInMaintenance: false },
    'keep',
  ],
  [
    'other servers, and an unrelated step',
    { gate: 'intact', hasOtherServers: true, undoneBy: 'other' },
    'wait',
  ],
  ['maintenance alone, in the job that failed', {}, 'restore'],
  [
    'maintenance alone, and a rollback',
    { undoneBy: 'rollback', isInMaintenance: undefined },
    'restore',
  ],
  ['maintenance alone, and the next deploy', { undoneBy: 'recipe' }, 'restore'],
  ['maintenance alone, and an unrelated step', { undoneBy: 'other' }, 'wait'],
  ['no telling, and the next deploy', { undoneBy: 'recipe', isInMaintenance: undefined }, 'wait'],
  [
    'a half-loaded backup that reopened the site',
    { kind: 'restore', isInMaintenance: false },
    'restore',
  ],
  [
    'the same, and the next deploy',
    { kind: 'restore', isInMaintenance: false, undoneBy: 'recipe' },
    'wait',
  ],
])('%s', (_, evidence, verdict) => {
  expect(verdictOf({ ...UNGATED, ...evidence })).toBe(verdict);
});

test('only an intact gate on the only server proves that the site stayed closed', () => {
  expect(stayedClosed({ ...UNGATED, gate: 'intact' })).toBe(true);
  expect(stayedClosed({ ...UNGATED, gate: 'intact', hasOtherServers: true })).toBe(false);
  expect(stayedClosed(UNGATED)).toBe(false);
});
