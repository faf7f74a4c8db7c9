<!doctype html>
<title><?php bloginfo('name'); ?></title>
<h1>HEADLINE</h1>
<p>WordPress <?php bloginfo('version'); ?>, run by <?= posix_getpwuid(posix_geteuid())['name'] ?></p>
<p>From the database: <?= esc_html(get_the_title(1)) ?></p>
<p>From the uploads: <?= esc_html(trim((string) @file_get_contents(WP_CONTENT_DIR . '/uploads/2027/note.txt'))) ?></p>
<p>Revision <?= esc_html(trim(file_get_contents(ABSPATH . 'REVISION'))) ?></p>
