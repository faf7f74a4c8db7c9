// A client's error may quote a row, or echo a whole statement. Only the error itself is passed on.

const MAX_LENGTH = 400;

/** The words that come before a quoted name or a dump's own query, in the three engines' messages. */
const BEFORE_A_NAME =
  /(\b(table|view|relation|column|constraint|key|index|sequence|trigger|function|type|schema|extension|collation|parameter|character set|engine|database|user|role|definer|socket|host|host name|server at|server on|couldn't execute):? \(?|@|\.)$/i;

/** What a client said on standard error, as one line that holds no table's contents. */
export function complaintIn(stderr: string): string {
  const lines = stderr.split('\n').filter((line) => line.trim() !== '');
  // An echoed statement lies between two rules, and its own lines can begin with anything.
  const said = lines.slice(lines.lastIndexOf('-'.repeat(14)) + 1);
  const isError = (line: string): boolean => /\b(error|fatal)\b/i.test(line.slice(0, 80));
  return withoutValues((said.find(isError) ?? said.at(-1) ?? '').trim().slice(0, MAX_LENGTH));
}

/** Cuts a message off at the first thing that it quotes, unless that is a name. */
function withoutValues(message: string): string {
  for (const { index, 2: closing } of message.matchAll(/(?<![a-z])(['"«»„“]).*?(\1|$)/gi)) {
    const before = message.slice(0, index);
    if (!closing || !BEFORE_A_NAME.test(before)) return `${before}...`;
  }
  return message;
}
