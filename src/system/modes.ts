/** A mode that the schema has accepted: always octal (640, 0640, 0o640), or u=rw,g=r,o=. */
export function parseMode(text: string): number {
  if (!text.includes('=')) return parseInt(text.replace('o', ''), 8);
  const bits = text
    .replace(/[ugo]=/g, '')
    .split(',')
    .map((letters) => ['r', 'w', 'x'].map((letter) => Number(letters.includes(letter))).join(''));
  return parseInt(bits.join(''), 2) | (text.includes('s') ? 0o2000 : 0);
}
