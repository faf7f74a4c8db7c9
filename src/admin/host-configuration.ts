// The text of the host's own configuration files, as far as they are in force.
import { existsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { readOrEmpty } from '../system/files.ts';
import { namesIn } from './serve/layout.ts';

const MAX_DEPTH = 5;

export const NGINX_FOLDERS = ['/etc/nginx'];
export const APACHE_FOLDERS = ['/etc/apache2', '/etc/httpd/conf', '/etc/httpd/conf.d'];

export function textsIn(path: string, depth = 0): string[] {
  if (depth > MAX_DEPTH || path.endsWith('-available') || !existsSync(path)) return [];
  const stats = statSync(path);
  if (stats.isFile()) return [readOrEmpty(path)];
  if (!stats.isDirectory()) return [];
  return namesIn(path).flatMap((name) => textsIn(join(path, name), depth + 1));
}
