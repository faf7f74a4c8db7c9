import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { SiterunError } from '../../protocol/errors.ts';
import { hasPackage } from '../../worker/composer/project.ts';
import type { Context } from '../../worker/context.ts';
import { capture, runProgram } from '../../worker/programs.ts';
import type { DeployHooks, ReadFile } from '../hooks.ts';
import { homeOf } from '../settings.ts';
import { database } from './database.ts';

const APP_ENV = /^\s*(?:export\s+)?APP_ENV=["']?(\w*)/gm;

const binConsole = (...words: string[]): string[] => [
  'php',
  'bin/console',
  ...words,
  '--no-interaction',
  '--no-ansi',
];

const hasMigrations = (code: Context): boolean =>
  hasPackage('doctrine/doctrine-migrations-bundle', code);

/** The committed .env says dev, in which the site shows its secrets to visitors, if it runs at all. */
async function assertConfigured(read: ReadFile, code: Context): Promise<void> {
  const isSettled = code.env.APP_ENV !== undefined || code.policy.composer.dev;
  if (isSettled || (await read('.env.local.php')) !== undefined) return;
  const local = await read('.env.local');
  const lines = [await read('.env'), local].join('\n');
  const environment = [...lines.matchAll(APP_ENV)].at(-1)?.[1] ?? 'dev';
  if (environment !== 'dev') return;
  const cause =
    local === undefined
      ? 'The site has no .env.local.'
      : "The site's .env.local leaves APP_ENV at dev.";
  const remedy = `Put APP_ENV=prod, APP_SECRET and any DATABASE_URL in ${homeOf('.env.local', code)}, as a file of ${code.policy.owner}'s, then deploy again.`;
  throw new SiterunError('STEP_FAILED', cause, remedy);
}

async function warmUp(code: Context): Promise<void> {
  const hasFormerCache = code.policy.layout === 'in-place';
  await runProgram(binConsole(hasFormerCache ? 'cache:clear' : 'cache:warmup'), code);
  if (hasPackage('symfony/asset-mapper', code) && existsSync(join(code.root, 'importmap.php')))
    await runProgram(binConsole('asset-map:compile'), code);
}

export const hooks: DeployHooks = { database };

export const recipe: DeployHooks = {
  assertConfigured,
  warmUp,
  builtFiles: ['build/entrypoints.json'],
  database: { ...database, isAlwaysUsed: true },
  pageCaches: () => ['var/share/*/pools'],
  notData: ['var/log', 'var/sessions'],

  async isPending(code) {
    if (!hasMigrations(code)) return false;
    const command = binConsole('doctrine:migrations:up-to-date');
    return (await capture(command, code, { check: false })).exitCode !== 0;
  },
  async migrate(code) {
    const command = binConsole('doctrine:migrations:migrate', '--allow-no-migration');
    if (hasMigrations(code)) await runProgram(command, code);
  },
  async restartWorkers(code) {
    if (hasPackage('symfony/messenger', code))
      await runProgram(binConsole('messenger:stop-workers'), code);
  },
};
