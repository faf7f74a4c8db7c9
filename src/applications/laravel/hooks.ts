import { existsSync, mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { SiterunError } from '../../protocol/errors.ts';
import { readOrEmpty } from '../../system/files.ts';
import type { Context } from '../../worker/context.ts';
import { matching } from '../../worker/matching.ts';
import { capture, runProgram } from '../../worker/programs.ts';
import type { DeployHooks } from '../hooks.ts';
import { homeOf, requireOneOf } from '../settings.ts';
import { configurationOf, database, isDown } from './database.ts';

/** As Laravel 9 and later list a migration that has not run, and as earlier ones do. */
const PENDING = /\bPending *$|^\| No? /m;

const artisan = (...words: string[]): string[] => [
  'php',
  'artisan',
  ...words,
  '--no-interaction',
  '--no-ansi',
];

async function warmUp(given: Context): Promise<void> {
  const { root } = given;
  // An artifact or the former commit may have left these, with other paths and providers in them.
  for (const path of matching(root, ['bootstrap/cache/*.php'])) rmSync(join(root, path));
  const code = withViewsOfItsOwn(given);
  await assertHasKey(code);

  const hasViews = existsSync(join(root, 'resources/views'));
  for (const cache of ['config', 'route', 'event', ...(hasViews ? ['view'] : [])])
    await runProgram(artisan(`${cache}:cache`), code);
}

/** view:cache first empties its directory, and in storage the live release is using that. */
function withViewsOfItsOwn(code: Context): Context {
  const isChosen = /^\s*VIEW_COMPILED_PATH\s*=/m.test(readOrEmpty(join(code.root, '.env')));
  if (isChosen || code.policy.layout === 'in-place') return code;
  const views = join(code.root, 'bootstrap/cache/views');
  mkdirSync(views, { recursive: true });
  return { ...code, env: { VIEW_COMPILED_PATH: views, ...code.env } };
}

/** artisan runs without one, and then every page fails. */
async function assertHasKey(code: Context): Promise<void> {
  if ((await configurationOf(code)).hasKey) return;
  const remedy =
    'Set the one that the site had. For a new site, make one with: echo "APP_KEY=base64:$(openssl rand -base64 32)"';
  throw new SiterunError('STEP_FAILED', `${homeOf('.env', code)} has no APP_KEY.`, remedy);
}

export const hooks: DeployHooks = {
  database,
  pageCaches: () => ['storage/framework/cache/data/*'],
  notData: ['storage/logs', 'storage/framework/sessions', 'storage/framework/down'],
};

export const recipe: DeployHooks = {
  async assertConfigured(read, code) {
    if (!code.env.APP_KEY) await requireOneOf(['.env'], read, code);
  },
  neededFolders: ['logs', 'framework/cache/data', 'framework/sessions', 'framework/views'].map(
    (path) => `storage/${path}`,
  ),
  warmUp,
  cachesSettings: true,
  builtFiles: ['build/manifest.json', 'mix-manifest.json'],

  /** It fails while there is no table of migrations. */
  async isPending(code) {
    const { exitCode, stdout } = await capture(artisan('migrate:status'), code, { check: false });
    return exitCode !== 0 || PENDING.test(stdout);
  },
  maintenance: {
    isShared: true,
    set: (on, code) => runProgram(on ? artisan('down', '--retry=10') : artisan('up'), code),
    isOn: isDown,
  },
  migrate: (code) => runProgram(artisan('migrate', '--force'), code),
  restartWorkers: (code) => runProgram(artisan('queue:restart'), code),
};
