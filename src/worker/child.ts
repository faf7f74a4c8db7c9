import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { SiterunError } from '../protocol/errors.ts';
import {
  startProgram,
  type Ending,
  type Program,
  type ProgramOptions,
} from '../system/programs.ts';
import type { Context } from './context.ts';

/** Starts a program in the folder of the code, with the job's variables. */
export function startChild(
  command: string[],
  context: Context,
  { stdio, env }: Pick<ProgramOptions, 'stdio' | 'env'>,
): Program {
  context.signal.throwIfAborted();
  const { root } = context;
  // Drush trusts $PWD over the real working folder.
  return startProgram(command, { cwd: root, env: { ...context.env, PWD: root, ...env }, stdio });
}

export function assertStarted(
  program: string,
  { exitCode, signal, code }: Ending,
  context: Context,
): void {
  if (exitCode !== undefined || signal !== undefined) return;
  const cause = `${context.policy.owner} cannot start ${program} (${String(code)}).`;
  if (code === 'ENOENT' && program.includes('/') && existsSync(resolve(context.root, program))) {
    const hint = 'It exists, so check its #! line, and that its lines do not end in CRLF.';
    throw new SiterunError('PROGRAM_UNUSABLE', cause, hint);
  }
  if (code === 'ENOENT' && /\s/.test(program)) {
    throw new SiterunError(
      'PROGRAM_UNUSABLE',
      cause,
      'A command is a list of words, so write it like [php, -v].',
    );
  }
  const cure =
    code === 'EACCES'
      ? `Give it its execute bit: chmod u+x ${program}`
      : `Install it (PATH is ${String(context.env.PATH)}), or correct its path in the policy.`;
  throw new SiterunError('PROGRAM_UNUSABLE', cause, cure);
}

export function findOnPath(name: string, { env }: Context): string | undefined {
  const candidates = (env.PATH ?? '').split(':').map((folder) => join(folder, name));
  return candidates.find((path) => existsSync(path));
}
