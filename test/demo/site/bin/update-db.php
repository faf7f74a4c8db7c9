<?php
// Installs WordPress's database, or brings it up to date.
PHP_SAPI === 'cli' || exit(1);
define('WP_INSTALLING', true);
$_SERVER['HTTP_HOST'] = '127.0.0.1';

// This host sends no mail.
function wp_new_blog_notification()
{
}

require dirname(__DIR__) . '/wp-load.php';
require ABSPATH . 'wp-admin/includes/upgrade.php';

$user = posix_getpwuid(posix_geteuid())['name'];
if (is_blog_installed()) {
    wp_upgrade();
    echo "database checked by $user\n";
} else {
    wp_install('Alpha', 'admin', 'admin@example.org', false, '', wp_generate_password());
    echo "database installed by $user\n";
}
