import { join } from 'node:path';
import type { DeployHooks } from '../hooks.ts';
import { requireOneOf } from '../settings.ts';
import * as wordpress from '../wordpress/hooks.ts';

export const hooks: DeployHooks = {
  ...wordpress.hooks,
  pageCaches: ({ docroot }) => [join(docroot, 'app/cache/*')],
};

export const recipe: DeployHooks = {
  ...wordpress.recipe,
  assertConfigured: (read, code) => requireOneOf(['.env'], read, code),
};
