// $1 is the file, and $2 its new place. A -wal file means that the database is open.
const SCRIPT =
  'test ! -e "$1-wal" && test ! -s "$2" && mkdir -p "${2%/*}" && mv "$1" "$2" && ln -sfr "$2" "$1"';

/** For the site's owner to run. It leaves a link behind, so the live code goes on finding its database. */
export const commandToMoveSqlite = (file: string, to: string): string[] => [
  'sh',
  '-c',
  SCRIPT,
  'sh',
  file,
  to,
];
