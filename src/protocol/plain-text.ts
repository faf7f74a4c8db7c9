/* eslint-disable no-control-regex -- finding control characters is this file's job */

const ASCII_CONTROLS = Array.from({ length: 128 }, (_, code) => String.fromCharCode(code)).filter(
  (character) => /[\x00-\x08\x0b-\x1f\x7f]/.test(character),
);

/**
 * Whether a text is all printable ASCII, tabs and newlines, as most output is. A search for each
 * control character in turn is quicker than one regular expression for them all.
 */
export function isPlainAscii(text: string): boolean {
  const isAscii = Buffer.byteLength(text) === text.length;
  return isAscii && !ASCII_CONTROLS.some((control) => text.includes(control));
}

/**
 * Makes a program's output safe for a terminal or a log. Colours go, a carriage return becomes a
 * new line so that nothing is overwritten, and any other control character is spelt out.
 */
export function plainText(text: string): string {
  if (isPlainAscii(text)) return text;
  return text
    .replace(/\r\n?/g, '\n')
    .replace(/\x1b\[[0-9;]*m/g, '')
    .replace(/[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]/g, (character) => {
      const code = character.charCodeAt(0).toString(16);
      return code.length > 2 ? `\\u${code}` : `\\x${code.padStart(2, '0')}`;
    });
}

/** Where an ending starts whose meaning depends on the text that follows it. */
export function unfinishedFrom(text: string): number {
  const tail = text.slice(-32);
  return text.length - (/(\r|\x1b(\[[0-9;]*)?)$/.exec(tail)?.[0].length ?? 0);
}

/** For text that may quote a tenant, whose line must never pass for a command of siterun's. */
export const oneLine = (text: string): string => text.split(/[\r\n]+/).join(' ');

/** The start of a text. Half a character at its end would make JSON that strict parsers refuse. */
export const cutTo = (text: string, length: number): string =>
  text.slice(0, length).replace(/[\ud800-\udbff]$/, '');

export const counted = (count: number, noun: string): string =>
  `${count} ${noun}${count === 1 ? '' : 's'}`;

/** Windows editors write a byte-order mark, and PowerShell writes UTF-16, not always with one. */
export function decodeText(bytes: Buffer): string {
  const wide = bytes[0] === 0 || bytes[0] === 0xfe ? 'utf-16be' : 'utf-16le';
  const encoding = bytes.subarray(0, 4).includes(0) || bytes[0] === 0xff ? wide : 'utf-8';
  return new TextDecoder(encoding).decode(bytes).replace(/\r\n?/g, '\n');
}
