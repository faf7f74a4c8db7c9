import { join, posix } from 'node:path';
import { readOrEmpty } from '../../system/files.ts';
import type { Context } from '../../worker/context.ts';
import { matching } from '../../worker/matching.ts';
import type { DeployHooks } from '../hooks.ts';
import { bringsUpdate, declaredUpdates } from './changes.ts';
import { database } from './database.ts';
import { askDrush, drushCommandLine, runDrush } from './drush.ts';
import { multisite } from './multisite.ts';

const STATUS_COMMANDS = ['updatedb:status', 'config:status', 'deploy:hook-status'];

async function boots(code: Context): Promise<boolean> {
  const answer = await askDrush(code, 'core:status', '--field=bootstrap').catch(() => undefined);
  code.signal.throwIfAborted();
  // The word is "Successful", or its translation. Of a site that does not boot, Drush says nothing.
  return Boolean(answer);
}

/** The cache's key has these two settings. The stock settings.php puts the release's path in the second. */
function cachesEachReleaseApart({ root, policy }: Context): boolean {
  const files = matching(root, [posix.join(policy.docroot, 'sites/*/settings*.php')]);
  const setting = /^\s*\$settings\[.(deployment_identifier|container_yamls.*\$app_root)/m;
  return files.some((path) => setting.test(readOrEmpty(join(root, path))));
}

export const hooks: DeployHooks = {
  assertUsable(code) {
    const { policy, channel } = code;
    drushCommandLine([], code);
    if (policy.drush.uris.length > 0 && !policy.deploy.multisite) {
      channel.warn(
        'A deploy backs up and updates only the site at drush.uri. Set deploy.multisite, or add a drush step for each of drush.uris.',
      );
    }
    if (policy.layout === 'releases' && !cachesEachReleaseApart(code)) {
      const cure = "Add to settings.php: $settings['deployment_identifier'] = $app_root;";
      channel.warn(
        `Drupal may give one release the container that it cached for another, and crash. ${cure}`,
      );
    }
  },

  /** A status that fails, or cannot be read, counts as pending: that costs only some downtime. */
  async isPending(code) {
    for (const command of STATUS_COMMANDS) {
      const answer = await askDrush(code, command, '--format=json');
      if (answer === undefined || !/^(\[\s*\]|\{\s*\})?$/.test(answer)) return true;
    }
    return false;
  },

  declaredUpdates,
  sharesCaches: { boots, bringsUpdate: (live, next) => bringsUpdate(live.root, next.root) },

  maintenance: {
    isInDatabase: true,
    set: (on, code) => runDrush(code, 'maint:set', on ? '1' : '0'),
    isOn: async (code) => ({ 0: false, 1: true })[(await askDrush(code, 'maint:get')) ?? ''],
  },

  database,
  multisite,
  migrate: (code) => runDrush(code, 'deploy'),
  migrateClearsCache: true,
  clearCache: (code) => runDrush(code, 'cache:rebuild'),
};
