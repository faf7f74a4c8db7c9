<?php
# Written by siterun for the site @SITE@. "siterun apply" replaces it.
#
# The request gate, which PHP runs before each request as its auto_prepend_file.
# A request holds a shared lock on one file for as long as it runs. To close the site, a deploy
# writes to that file and then waits for the lock. While the file is empty or missing, the site is open.

namespace Siterun;

final class Gate
{
    const ROOT = '@ROOT@';
    const LAYOUT = '@LAYOUT@';
    const WEB_USER = '@WEB_USER@';
    const STATE = '@STATE@';
    /** Under "site serve", the paths where the web server writes. Otherwise empty. */
    const NEVER_RUN = '@NEVER_RUN@';
    const POLL_MICROSECONDS = 20000;

    /** The site's own auto_prepend_file, whose place this file has taken. */
    public static $prepend;
    /** The script to run instead of the one that PHP has opened. */
    public static $script;
    /** PHP closes these last, after shutdown functions and the session's write. */
    private static $locks = [];

    public static function enter()
    {
        $script = self::scriptInSite();
        if ($script !== null && self::isUpload($script)) {
            self::answer(403, null, 'Forbidden.');
        }
        $lock = $script === null ? false : @fopen(self::STATE . '/lock', 're');
        if ($lock !== false) {
            self::$locks[] = $lock;
            $waited = self::waitUntilOpen($lock);
            if (self::LAYOUT === 'releases') {
                self::followCurrent($script, $waited);
            } else {
                self::seeChangedFiles($lock, $script, $waited);
            }
        }
        self::$prepend = self::sitesOwnPrepend();
        error_clear_last();
    }

    /** Null for a script of another site in the same pool, which this gate must not close. */
    private static function scriptInSite()
    {
        $script = $_SERVER['SCRIPT_FILENAME'] ?? '';
        if (PHP_SAPI === 'cli') {
            return null;
        }
        if (!self::isInside($script, self::ROOT)) {
            $script = (string) @realpath($script);
        }
        return self::isInside($script, self::ROOT) ? $script : null;
    }

    /** The web server's rules go by URL, and so do not know of a link that leads to the uploads. */
    private static function isUpload($script)
    {
        if (self::NEVER_RUN === '' || $script === ($_SERVER['DOCUMENT_ROOT'] ?? '') . '/index.php') {
            return false;
        }
        return preg_match(self::NEVER_RUN, substr((string) @realpath($script), strlen(self::ROOT) + 1)) === 1;
    }

    /** Returns with the lock held, and says whether the request had to wait for it. */
    private static function waitUntilOpen($lock)
    {
        $hasPass = isset($_SERVER['HTTP_SITERUN_TOKEN']) && self::redeemToken();
        $seat = null;
        $deadline = 0;
        while (true) {
            // First the lock and then the mark: the deploy does it the other way round.
            flock($lock, LOCK_SH | LOCK_NB);
            if ($hasPass || !self::isClosed($lock)) {
                return $seat !== null;
            }
            flock($lock, LOCK_UN);
            $mark = json_decode(stream_get_contents($lock, -1, 0), true);
            if ($seat === null && self::isClosed($lock)) {
                $seat = self::takeSeat($mark);
                $deadline = microtime(true) + $mark['holdSeconds'];
            }
            while (self::isClosed($lock)) {
                if (microtime(true) > $deadline) {
                    self::refuseAsClosed($mark);
                }
                usleep(self::POLL_MICROSECONDS);
            }
        }
    }

    private static function isClosed($lock)
    {
        $stats = fstat($lock);
        return $stats['size'] > 0 && $stats['nlink'] > 0;
    }

    /** There are fewer seats than the pool has processes, which leaves one for the health check. */
    private static function takeSeat($mark)
    {
        if (empty($mark['seats'])) {
            self::refuseAsClosed($mark);
        }
        for ($number = 1; $number <= $mark['seats']; $number++) {
            $seat = @fopen(self::STATE . "/seat-$number", 're');
            if ($seat !== false && flock($seat, LOCK_EX | LOCK_NB)) {
                return $seat;
            }
        }
        self::answer($mark['busyStatus'], $mark, '@BUSY_TEXT@');
    }

    /** A token is good for one request. If its file holds a proof, the gate answers with that itself. */
    private static function redeemToken()
    {
        $name = 'pass-' . hash('sha256', $_SERVER['HTTP_SITERUN_TOKEN']);
        unset($_SERVER['HTTP_SITERUN_TOKEN']);
        $pass = @fopen(self::STATE . "/$name", 're');
        if ($pass === false || !flock($pass, LOCK_EX | LOCK_NB)) {
            return false;
        }
        self::$locks[] = $pass;
        $proof = stream_get_contents($pass);
        if ($proof === '') {
            return true;
        }
        header('Cache-Control: no-store');
        exit(json_encode(['proof' => $proof, 'layout' => self::LAYOUT, 'webUser' => self::WEB_USER]));
    }

    /** The web server, or PHP's cache of paths, may have chosen a release that is no longer live. */
    private static function followCurrent($script, $waited)
    {
        $isPathCacheEmpty = realpath_cache_size() === 0;
        if (!$waited && $isPathCacheEmpty && self::isInside($script, self::ROOT . '/current')) {
            return;
        }
        $live = $isPathCacheEmpty ? self::resolve(self::ROOT . '/current') : self::readCurrent();
        if ($live === false || (!$waited && self::isInside($script, $live))) {
            return;
        }
        if (!preg_match('~^/(current|releases/[^/]+)(/.*)$~s', substr($script, strlen(self::ROOT)), $parts)) {
            return;
        }
        $chosen = self::ROOT . "/$parts[1]";
        if (!$waited && realpath($chosen) === realpath($live)) {
            return;
        }
        clearstatcache(true);
        $live = realpath($live);
        foreach (['SCRIPT_FILENAME', 'DOCUMENT_ROOT', 'CONTEXT_DOCUMENT_ROOT', 'PATH_TRANSLATED'] as $name) {
            if (isset($_SERVER[$name]) && self::isInside("$_SERVER[$name]/", $chosen)) {
                $_SERVER[$name] = $live . substr($_SERVER[$name], strlen($chosen));
            }
        }
        self::runInstead($live . $parts[2]);
    }

    private static function readCurrent()
    {
        $link = @readlink(self::ROOT . '/current');
        return $link === false || $link[0] === '/' ? $link : self::ROOT . "/$link";
    }

    /** As realpath(), without the twenty system calls that a check against open_basedir takes. */
    private static function resolve($path)
    {
        return $path[0] === '/' ? stream_resolve_include_path($path) : false;
    }

    /** The opcode cache trusts a file for some seconds, in which a deploy may have replaced it. */
    private static function seeChangedFiles($lock, $script, $waited)
    {
        $stats = fstat($lock);
        $isRecent = time() - $stats['mtime'] <= (int) ini_get('opcache.revalidate_freq') + 1;
        if ($waited || $isRecent || $stats['size'] > 0) {
            clearstatcache(true);
            if (function_exists('ini_set')) {
                ini_set('opcache.revalidate_freq', '0');
            }
        }
        if ($waited) {
            self::runInstead($script);
        }
    }

    private static function runInstead($script)
    {
        if (!is_file($script)) {
            self::answer(404, null, 'Not found.');
        }
        chdir(dirname($script));
        $_SERVER['REQUEST_TIME_FLOAT'] = microtime(true);
        $_SERVER['REQUEST_TIME'] = time();
        self::$script = $script;
    }

    /** What PHP would have chosen: the nearest .user.ini or .htaccess that names one, or php.ini. */
    private static function sitesOwnPrepend()
    {
        $top = rtrim($_SERVER['DOCUMENT_ROOT'] ?? '', '/');
        $folder = dirname($_SERVER['SCRIPT_FILENAME'] ?? '');
        $file = self::prependNamedIn($folder);
        while ($file === null && $top !== '' && self::isInside($folder, $top)) {
            $folder = dirname($folder);
            $file = self::prependNamedIn($folder);
        }
        $file = $file ?? get_cfg_var('auto_prepend_file');
        return $file && strtolower($file) !== 'none' ? $file : null;
    }

    private static function prependNamedIn($folder)
    {
        $isModule = PHP_SAPI === 'apache2handler';
        $file = "$folder/" . ($isModule ? '.htaccess' : ini_get('user_ini.filename'));
        if (self::resolve($file) === false) {
            return null;
        }
        if ($isModule) {
            $rules = (string) @file_get_contents($file);
            $line = '~^[ \t]*php_value\s+auto_prepend_file[ \t]+["\']?(.*?)["\']?\s*$~mi';
            $isNamed = strpos($rules, 'auto_prepend_file') !== false && preg_match($line, $rules, $parts);
            return $isNamed ? $parts[1] : null;
        }
        return function_exists('parse_ini_file') ? @parse_ini_file($file)['auto_prepend_file'] ?? null : null;
    }

    private static function isInside($path, $folder)
    {
        return strncmp($path, "$folder/", strlen($folder) + 1) === 0;
    }

    private static function refuseAsClosed($mark)
    {
        self::answer(503, $mark ?: ['retryAfter' => 10], 'This site is being updated. Try again shortly.');
    }

    private static function answer($status, $mark, $text)
    {
        http_response_code($status);
        header('Content-Type: text/plain');
        header('Cache-Control: no-store');
        if (isset($mark['retryAfter'])) {
            header('Retry-After: ' . (int) $mark['retryAfter']);
        }
        exit("$text\n");
    }
}

// Out here, since an application expects its variables to be global.
Gate::enter();
if (Gate::$prepend !== null) {
    require_once Gate::$prepend;
}
if (Gate::$script !== null) {
    require Gate::$script;
    if (ini_get('auto_append_file')) {
        require ini_get('auto_append_file');
    }
    exit;
}
