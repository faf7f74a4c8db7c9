// Keeps the usual ways of giving a password out of the audit log. It goes by names, so it cannot know all.
import { withoutUrlSecrets } from '../url-secrets.ts';

const MASK = '****';
const SECRET_NAME = /pass|secret|token|api.?key|db-url|[-_]pwd?$/i;
/** Only these take a password joined to -p. */
const MYSQL_CLIENT = /\b(mysql|mariadb)/;
/** Drush's, which takes a user and then the password. */
const SETS_PASSWORD = /^(user[:-]password|upwd)$/;

const VALUE = String.raw`(?:'[^']*'|"[^"]*"|\S)+`;
const NAME_BEFORE_VALUE = /(?<![\w-])(?:[\w-]+=|--[\w-]+ +(?!-))/g;
const JOINED_TO_P = new RegExp(String.raw`(?<=\s-p)${VALUE}`, 'g');
const IN_SQL = /\b(identified by|password)(\s*[=(]?\s*)'[^']*'/gi;

export function withoutPasswords(command: string[]): string[] {
  const isMysql = command.some((word) => MYSQL_CLIENT.test(word));
  const setterAt = command.findIndex((word) => SETS_PASSWORD.test(word));

  return command.map((word, index) => {
    const previous = command[index - 1] ?? '';
    if (takesSecret(previous) && !word.startsWith('-')) return MASK;
    if (setterAt >= 0 && index > setterAt + 1 && !word.startsWith('-')) return MASK;
    if (isMysql && /^-p./s.test(word)) return `-p${MASK}`;

    const name = /^([\w-]+)=/.exec(word)?.[1];
    const isScript = /^-[a-z]*c$/.test(previous);
    if (name && SECRET_NAME.test(name) && !isScript) return `${name}=${MASK}`;
    return maskWithin(word, isMysql);
  });
}

const takesSecret = (word: string): boolean => /^--[\w-]+$/.test(word) && SECRET_NAME.test(word);

/** For a word that holds a script, a statement or an address. */
function maskWithin(word: string, isMysql: boolean): string {
  const text = maskNamedValues(withoutUrlSecrets(word).replace(IN_SQL, `$1$2'${MASK}'`));
  return isMysql ? text.replace(JOINED_TO_P, MASK) : text;
}

function maskNamedValues(text: string): string {
  const value = new RegExp(VALUE, 'y');
  let masked = '';
  let from = 0;
  for (const { 0: name, index } of text.matchAll(NAME_BEFORE_VALUE)) {
    if (index < from || !SECRET_NAME.test(name.replace(/[= ]+$/, ''))) continue;
    const start = index + name.length;
    value.lastIndex = start;
    if (!value.test(text)) continue;
    masked += text.slice(from, start) + MASK;
    from = value.lastIndex;
  }
  return masked + text.slice(from);
}
