// Core's database upgrade, as wp-admin/upgrade.php makes it, for each site of a network.
import { SiterunError, tolerate } from '../../protocol/errors.ts';
import type { Context } from '../../worker/context.ts';
import { capture, tryProgram } from '../../worker/programs.ts';
import { coreOf } from './core.ts';
import { constantsOf } from './database.ts';

// WordPress gives up with status 0, and passes over a statement that fails. So the script ends with 0
// only from its last line, and only if no table or column is missing. With WP_INSTALLING no plugin runs.
const SCRIPT = String.raw`
  $siterun = (object) ['status' => 1, 'onlyAsks' => $argv[1] === 'ask'];
  register_shutdown_function(function () use ($siterun) {
    register_shutdown_function(function () use ($siterun) { exit($siterun->status); });
  });
  $GLOBALS['wp_filter']['wp_die_handler'][10][] = ['accepted_args' => 0, 'function' => function () {
    return function ($message) {
      exit(trim(strip_tags(is_wp_error($message) ? $message->get_error_message() : $message)) . "\n");
    };
  }];
  $_SERVER['HTTP_HOST'] = $_SERVER['SERVER_NAME'] = $argv[2];
  $_SERVER['REQUEST_URI'] = $argv[3];
  define('WP_INSTALLING', true);
  define('WP_SANDBOX_SCRAPING', true);
  require 'wp-load.php';
  require ABSPATH . 'wp-admin/includes/upgrade.php';

  $siterun->sites = is_multisite() ? get_sites(['fields' => 'ids', 'number' => 0]) : [null];
  if (!is_blog_installed()) {
    echo "WordPress is not installed in this database yet: its installer is at /wp-admin/install.php\n";
    $siterun->sites = [];
  }
  foreach ($siterun->sites as $id) {
    $id && switch_to_blog($id);
    $siterun->from = (int) __get_option('db_version');
    if ($siterun->from === $wp_db_version) continue;
    if ($siterun->onlyAsks) exit;
    echo 'upgrading ', $wpdb->prefix, "* from $siterun->from to $wp_db_version\n";
    wp_upgrade();
    $missing = preg_grep('/^(Created table|Added column)/', dbDelta('all', false));
    if ($missing || (int) __get_option('db_version') !== $wp_db_version) {
      exit('The upgrade did not complete. ' . implode(', ', array_keys($missing)) . "\n");
    }
  }
  if (is_multisite() && !$siterun->onlyAsks) update_site_option('wpmu_upgrade_site', $wp_db_version);
  $siterun->status = 0;`;

async function commandFor(task: 'ask' | 'upgrade', code: Context): Promise<string[]> {
  const { DOMAIN_CURRENT_SITE, PATH_CURRENT_SITE = '/', WP_HOME = '' } = await constantsOf(code);
  const host = DOMAIN_CURRENT_SITE ?? tolerate(() => new URL(WP_HOME).host) ?? 'localhost';
  return ['php', '-r', SCRIPT, '--', task, host, PATH_CURRENT_SITE];
}

/** An answer that fails counts as pending: that costs only some downtime. */
export async function needsUpgrade(code: Context): Promise<boolean> {
  const core = { ...code, root: coreOf(code) };
  return (await capture(await commandFor('ask', code), core, { check: false })).exitCode !== 0;
}

export async function upgrade(code: Context): Promise<void> {
  const core = { ...code, root: coreOf(code) };
  if ((await tryProgram(await commandFor('upgrade', code), core)).exitCode === 0) return;
  const remedy = 'Mend what its output names, then deploy again.';
  throw new SiterunError('STEP_FAILED', "WordPress's database upgrade failed.", remedy);
}
