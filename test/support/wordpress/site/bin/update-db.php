<?php
// Installs WordPress's database, or runs each file in updates/ that has not run yet.
// With --check it changes nothing, and exits 1 if there is something to do.
PHP_SAPI === 'cli' || exit(1);
define('WP_INSTALLING', true);
$_SERVER['HTTP_HOST'] = '127.0.0.1';

// This host sends no mail.
function wp_new_blog_notification()
{
}

// WordPress gives up with status 0, on a database error too, and that would pass for success.
$finished = false;
register_shutdown_function(function () use (&$finished) {
    $finished || exit(1);
});

require dirname(__DIR__) . '/wp-load.php';
require ABSPATH . 'wp-admin/includes/upgrade.php';

$installed = is_blog_installed();
$done = $installed ? get_option('demo_updates', []) : [];
$pending = array_diff(array_map('basename', glob(ABSPATH . 'updates/*.sql')), $done);
if (in_array('--check', $argv)) {
    $finished = true;
    exit($installed && !$pending ? 0 : 1);
}

$user = posix_getpwuid(posix_geteuid())['name'];
if (!$installed) {
    wp_install('Alpha', 'admin', 'admin@example.org', false, '', wp_generate_password());
    echo "database installed by $user\n";
}
$wpdb->suppress_errors();
foreach ($pending as $name) {
    foreach (file(ABSPATH . "updates/$name", FILE_IGNORE_NEW_LINES) as $statement) {
        echo "$name: $statement\n";
        $wpdb->query($statement) === false && exit(1);
    }
    $done[] = $name;
    update_option('demo_updates', $done) || exit(1);
}
$finished = true;
