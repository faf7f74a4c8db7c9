// What makes a dump load under any account, and into a database of any name.
import { SiterunError } from '../../protocol/errors.ts';
import type { LineEditor } from '../edit-lines.ts';

const NAME = String.raw`(?:\x60(?:[^\x60]|\x60\x60)*\x60|'[^']*'|"[^"]*"|[\w$%.-]+)`;

/** Only before the kind of object, so that no body and no row is ever touched. */
const DEFINER = new RegExp(
  String.raw`^((?:/\*M?!\d+ |\*/ |CREATE ?|OR REPLACE |ALGORITHM ?= ?\w+ +)+)DEFINER ?= ?${NAME}(?:@${NAME})? ?`,
  'i',
);
/** MySQL's client does not know MariaDB's first line, and only a superuser may run the others. */
const NOT_FOR_A_SITE =
  /^(\/\*M?!999999\\- |SET @@(SESSION\.SQL_LOG_BIN|GLOBAL\.GTID_PURGED)\b.*;\s*$)/;
const MAKES_THE_DATABASE = /^(\/\*!\d+ )?(CREATE|DROP) (DATABASE|SCHEMA) .*;\s*$/i;
const CHOOSES_A_DATABASE = new RegExp(String.raw`^USE +(${NAME}) *;?\s*$`, 'i');
/** Around a routine that was made under another collation. */
const ALTERS_THE_DATABASE = new RegExp(String.raw`^ALTER DATABASE ${NAME} (?=CHARACTER SET )`);
const START_OF_GTIDS = /^SET @@GLOBAL\.GTID_PURGED\b/;

/** Most lines are rows, and need no look. */
const isRows = (line: string): boolean => line.startsWith('(') || line.startsWith('INSERT ');

export function portableEditor(): LineEditor {
  let database: string | undefined;
  let isInGtids = false;
  return (line) => {
    if (isRows(line)) return line;
    if (isInGtids || START_OF_GTIDS.test(line)) {
      isInGtids = !line.trimEnd().endsWith(';');
      return '';
    }
    const chosen = CHOOSES_A_DATABASE.exec(line)?.[1];
    if (chosen && chosen !== (database ??= chosen)) {
      const cause = 'The dump holds more than one database.';
      throw new SiterunError('BACKUP_UNUSABLE', cause, "Give a dump of the site's alone.");
    }
    // An empty line stays, so that an error's line number is the dump's.
    if (chosen ?? (NOT_FOR_A_SITE.test(line) || MAKES_THE_DATABASE.test(line))) return '';
    return line.replace(DEFINER, '$1').replace(ALTERS_THE_DATABASE, 'ALTER DATABASE ');
  };
}

/** Outside routines and triggers, the dump's tables and rows give way to none that are there already. */
export function overwritingEditor(): LineEditor {
  let isInBody = false;
  return (line) => {
    if (line.startsWith('DELIMITER ')) isInBody = line !== 'DELIMITER ;';
    if (isInBody) return line;
    return line
      .replace(/^INSERT INTO /, 'REPLACE INTO ')
      .replace(/^CREATE TABLE `/, 'CREATE TABLE IF NOT EXISTS `');
  };
}
