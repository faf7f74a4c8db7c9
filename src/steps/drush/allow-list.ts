/**
 * Drush commands that every site may run, each with its options. None runs code that a job chose,
 * reads a path or prints a password: core:status does so with --fields or any other --format.
 */
export const BUILT_IN_DRUSH: Record<string, string[]> = {
  'cache:clear': [],
  'cache:rebuild': [],
  'config:import': [],
  'config:status': ['format', 'state'],
  'core:cron': [],
  'core:requirements': ['format', 'severity'],
  'core:status': [],
  deploy: [],
  'deploy:hook': [],
  'deploy:hook-status': ['format'],
  'locale:check': [],
  'locale:update': ['langcodes'],
  'maint:get': [],
  'maint:set': [],
  'maint:status': [],
  'pm:list': ['format', 'status', 'type', 'no-core'],
  updatedb: ['no-cache-clear'],
  'updatedb:status': ['format'],
  version: ['format'],
};

/** Those that write no file. core:requirements does: it makes sites/default read-only. */
export const READ_ONLY_DRUSH = [
  'config:status',
  'core:status',
  'deploy:hook-status',
  'maint:get',
  'maint:status',
  'pm:list',
  'updatedb:status',
  'version',
];

/** Those that may need real input or output, each with Drush's aliases for it. */
export const SQL_DUMP = ['sql:dump', 'sql-dump'];
export const SQL_QUERY = ['sql:query', 'sql-query', 'sqlq'];
export const SHELLS = ['sql:cli', 'sql-cli', 'sqlc', 'php:cli', 'php', 'core:cli', 'core-cli'];
