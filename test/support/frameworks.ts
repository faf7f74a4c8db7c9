// Laravel's own skeleton, lock files for it and for the fixtures that have packages, and Composer's cache of
// their packages. So a deploy in a throwaway host runs a real "composer install" with no network.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { downloadOf } from './composer.ts';

const manifestOf = (fixture) =>
  readFileSync(join(import.meta.dirname, '../fixtures', fixture, 'composer.json'), 'utf8');

export const { folder: frameworksFolder, ensure: ensureFrameworks } = downloadOf(
  'frameworks',
  {
    'symfony/composer.json': manifestOf('symfony'),
    'packages/composer.json': manifestOf('packages'),
    'fewer-packages/composer.json': manifestOf('packages').replace(/.*psr.container.*/, ''),
  },
  `export COMPOSER_CACHE_DIR=/mnt/cache
  composer create-project --quiet --no-install --no-scripts laravel/laravel:^12.0 laravel
  php -r '$json = json_decode(file_get_contents($argv[1])); unset($json->{"require-dev"});
      file_put_contents($argv[1], json_encode($json, JSON_PRETTY_PRINT));' laravel/composer.json
  for project in laravel symfony; do
    composer update --working-dir=$project --quiet --no-scripts --no-autoloader --no-audit
    rm -r $project/vendor
  done
  for project in packages fewer-packages; do
    composer update --working-dir=$project --quiet --no-scripts --no-plugins --no-audit
    rm -r $project/vendor
  done
  rm -r cache/repo`,
);

const OFFLINE = {
  config: { 'cache-dir': '/mnt/shared/cache', 'cache-read-only': true, 'notify-on-install': false },
};

/** For a host that was started with `shared: frameworksFolder`. */
export const useComposersCache = (server) =>
  server.write(
    '/usr/local/bin/composer',
    `#!/bin/sh
    mkdir -p ~/.composer; echo '${JSON.stringify(OFFLINE)}' >~/.composer/config.json
    exec php /usr/bin/composer "$@"`,
    { mode: '755' },
  );
