/** A word of a command that is printed for a person to paste. */
export function shellWord(word: string): string {
  if (/^[\w@%+=:,./-]+$/.test(word)) return word;
  if (!/[\p{C}\p{Zl}\p{Zp}]/u.test(word)) return `'${word.replaceAll("'", "'\\''")}'`;
  // Spelt out, so that the line stays one line and the terminal shows what will run.
  const spelt = Buffer.from(word)
    .toString('latin1')
    .replace(/[^ -~]|['\\!]/g, (byte) => `\\x${byte.charCodeAt(0).toString(16).padStart(2, '0')}`);
  return `$'${spelt}'`;
}
