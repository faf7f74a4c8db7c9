// Each question to NSS costs a process, so those about the sites' accounts are put in batches.
// Whatever a batch leaves open is asked alone later, and an error is reported then.
import { webUserOf } from '../../policy/accounts.ts';
import type { Policy } from '../../policy/policy.schema.ts';
import { rememberAnswer } from '../../system/accounts.ts';
import { runSystemProgram } from '../../system/system-programs.ts';
import { batchesOf } from './batches.ts';

const BATCH = 100;
const NAME_COLUMN = 0;
const ID_COLUMN = 2;

export function learnAccountsOf(policies: Policy[]): void {
  const callers = policies.flatMap((policy) => policy.callers);
  const named = [
    ...policies.flatMap((policy) => [policy.owner, webUserOf(policy)]),
    ...callers.filter((caller) => !caller.startsWith('%')),
  ];
  const groups = policies.map(({ group }) => group);

  const users = learnRows('passwd', named, NAME_COLUMN);
  const uids = users.map((row) => String(row[ID_COLUMN]));
  const gids = learnGids(users.map((row) => String(row[NAME_COLUMN])));
  learnRows('passwd', uids, ID_COLUMN);
  learnRows('group', groups, NAME_COLUMN);
  learnRows('group', gids, ID_COLUMN);
}

/** getent passes over a key that it does not find, so each row is known by its own name or id. */
function learnRows(database: 'passwd' | 'group', keys: string[], column: number): string[][] {
  return batchesOf([...new Set(keys)], BATCH).flatMap((batch) => {
    const rows = linesFrom('getent', ['--', database, ...batch]).map((line) => line.split(':'));
    return batch.flatMap((key) => {
      const row = rows.find((candidate) => candidate[column] === key);
      if (!row) return [];
      rememberAnswer('getent', ['--', database, key], row.join(':'));
      return [row];
    });
  });
}

/** id prints a line for each user. Before coreutils 8.31 it takes only one, and prints none. */
function learnGids(users: string[]): string[] {
  return batchesOf(users, BATCH).flatMap((batch) => {
    const lines = linesFrom('id', ['-G', '--', ...batch]);
    if (lines.length !== batch.length) return [];
    batch.forEach((user, index) => rememberAnswer('id', ['-G', '--', user], String(lines[index])));
    return lines.flatMap((line) => line.split(' '));
  });
}

function linesFrom(program: string, args: string[]): string[] {
  const { stdout, error } = runSystemProgram(program, args, { timeout: 30_000 });
  return error ? [] : stdout.split('\n').filter(Boolean);
}
