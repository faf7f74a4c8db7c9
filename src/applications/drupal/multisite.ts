import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { MultisiteHooks } from '../hooks.ts';
import { connectionOf } from './database.ts';
import { variablesFor } from './drush.ts';

export const multisite: MultisiteHooks = {
  urisOf({ root, policy }) {
    const { uri, uris } = policy.drush;
    if (!policy.deploy.multisite || uris.length === 0) return [uri];
    // Many a multisite does not use sites/default.
    const hasDefault = existsSync(join(root, policy.docroot, 'sites/default/settings.php'));
    return [...new Set(uri !== undefined || hasDefault ? [uri, ...uris] : uris)];
  },

  nameOf: (uri, { drush }) => uri ?? drush.uri ?? 'default',

  // Without this file, Drupal takes every address for sites/default.
  hasSeveralSites: ({ root, policy }) => existsSync(join(root, policy.docroot, 'sites/sites.php')),

  connectionOf,
  variablesFor,
};
