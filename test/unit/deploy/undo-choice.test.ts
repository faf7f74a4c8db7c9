import { expect, test } from 'vitest';
import {
  failureIn,
  mayOpenUnfinished,
  nextActionAfter,
  stateAfterUndo,
  undosFor,
} from '../../../src/deploy/undo-choice.ts';

const journal = (kind, begun, more) => ({
  kind,
  layout: 'releases',
  begun,
  pending: true,
  ...more,
});
const TO_SWITCH = [
  'fetch',
  'prepare',
  'prepared',
  'close the site',
  'maintenance on',
  'database backup',
  'switch',
];
const [FAILED, STOPPED] = [{ isStopped: false }, { isStopped: true }];

test.each([
  ['a deploy that fails in its build', journal('deploy', ['prepare', 'build']), FAILED, 'undo'],
  [
    'a deploy that fails its health check',
    journal('deploy', [...TO_SWITCH, 'migrate', 'committed', 'health check']),
    FAILED,
    'undo',
  ],
  ['a deploy that is stopped before its migration', journal('deploy', TO_SWITCH), STOPPED, 'undo'],
  ['a deploy that is stopped in it', journal('deploy', [...TO_SWITCH, 'migrate']), STOPPED, 'undo'],
  [
    'a deploy that is stopped after it',
    journal('deploy', [...TO_SWITCH, 'migrate', 'committed']),
    STOPPED,
    'finish',
  ],
  [
    'the same once its time to recover is up',
    journal('deploy', [...TO_SWITCH, 'migrate', 'committed']),
    { ...STOPPED, isOutOfTime: true },
    'leave-unfinished',
  ],
  [
    'a deploy of code alone that is stopped at its end',
    journal('deploy', ['switch', 'committed', 'health check'], { pending: false }),
    STOPPED,
    'undo',
  ],
  [
    'the same with nothing pending',
    journal('deploy', ['switch', 'migrate'], { pending: false }),
    STOPPED,
    'undo',
  ],
  ['a restore whose load fails', journal('restore', ['restore']), FAILED, 'undo'],
  ['a restore that is stopped in its load', journal('restore', ['restore']), STOPPED, 'undo'],
  [
    'a rollback that has changed nothing',
    journal('rollback', ['close for the switch']),
    STOPPED,
    'undo',
  ],
  [
    'a rollback whose reload fails',
    journal('rollback', ['committed', 'switch', 'reload']),
    FAILED,
    'go-on',
  ],
  [
    'the same a second time',
    journal('rollback', ['committed', 'switch', 'reload']),
    { ...FAILED, failedBefore: 'reload' },
    'leave-unfinished',
  ],
  [
    'the same when stopped',
    journal('rollback', ['committed', 'switch', 'reload']),
    STOPPED,
    'finish',
  ],
  [
    'a rollback whose switch fails',
    journal('rollback', ['committed', 'switch']),
    FAILED,
    'leave-unfinished',
  ],
  [
    'a restore that cannot reopen',
    journal('restore', ['restore', 'committed', 'maintenance off']),
    FAILED,
    'leave-unfinished',
  ],
])('%s', (_, given, facts, action) => {
  expect(nextActionAfter(failureIn(given, facts))).toBe(action);
});

const SWITCH_BACK = ['switch back', 'clear caches', 'restart the workers', 'permissions', 'reload'];

test.each([
  ['a fetch', journal('deploy', ['fetch']), []],
  ['a build', journal('deploy', ['fetch', 'prepare', 'build']), ['discard the release']],
  ['a release that another job prepared', journal('deploy', ['prepared']), ['discard the release']],
  [
    'a migration',
    journal('deploy', [...TO_SWITCH, 'migrate']),
    ['restore the data', ...SWITCH_BACK, 'maintenance off', 'open the gate', 'discard the release'],
  ],
  [
    'a migration before the switch',
    journal('deploy', ['prepare', 'migrate'], { migratesFirst: true }),
    ['leave the data alone', 'discard the release'],
  ],
  [
    'a build in place',
    journal('deploy', ['prepare', 'switch', 'build'], { layout: 'in-place' }),
    ['switch back', 'build', ...SWITCH_BACK.slice(1), 'discard the release'],
  ],
  [
    'a restore',
    journal('restore', ['close the site', 'restore']),
    ['restore the data', 'clear caches', 'permissions', 'open the gate'],
  ],
])('the undos after %s', (_, given, names) => {
  expect(undosFor(given).map(({ name }) => name)).toEqual(names);
});

test.each([
  [['prepare'], undefined, true, 'untouched'],
  [['switch'], undefined, true, 'undone'],
  [['switch'], undefined, false, 'live'],
  [['switch', 'migrate'], 'restored', true, 'undone'],
  [['switch', 'migrate'], 'kept', true, 'data-kept'],
  [['restore'], 'restored', true, 'undone'],
])(
  'after the stages %j, with the data %s and a way back (%s), the site is %s',
  (begun, data, way, state) => {
    expect(stateAfterUndo({ begun, undoing: { data } }, way)).toBe(state);
  },
);

test.each([
  [journal('restore', ['restore', 'committed']), true],
  [journal('restore', ['restore']), false],
  [journal('restore', ['restore', 'committed'], { maintenance: 'ours' }), false],
  [journal('rollback', ['committed'], { layout: 'in-place' }), false],
])('the gate of the unfinished %j may open: %s', (given, expected) => {
  expect(mayOpenUnfinished(given)).toBe(expected);
});
