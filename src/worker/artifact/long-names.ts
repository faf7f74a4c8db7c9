// Makes up for two ways in which the tar package misreads the header that holds a long name.

const BLOCK = 512;
/** Over the parser's limit for such a header, so a cut that is forced lies in a file's contents. */
const MAX_HELD_BYTES = 2 * 1024 * 1024;

const continuesCharacter = (byte = 0): boolean => byte >= 0x80 && byte < 0xc0;

/**
 * The parser decodes each piece of a header apart, so no piece may end within a character. Each is
 * good only until the next is asked for: all but the last are whole blocks, which the parser uses up.
 */
export async function* cutBetweenCharacters(source: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let buffer = Buffer.alloc(0);
  let held = 0;
  for await (const chunk of source) {
    const needed = held + chunk.length;
    if (buffer.length < needed) buffer = Buffer.concat([buffer], 2 * needed);
    held += chunk.copy(buffer, held);
    const lastBlock = Math.floor((held - 1) / BLOCK) * BLOCK;
    let cut = lastBlock;
    while (cut > 0 && continuesCharacter(buffer[cut])) cut -= BLOCK;
    if (cut === 0 && held > MAX_HELD_BYTES) cut = lastBlock;
    if (cut <= 0) continue;
    yield buffer.subarray(0, cut);
    buffer.copyWithin(0, cut, held);
    held -= cut;
  }
  yield buffer.subarray(0, held);
}

/** The parser passes over a pax record with a line break in it, and takes the name that was cut short. */
export function namesWithLineBreaks(header: string): { path?: string; linkpath?: string } {
  const names: Record<string, string> = {};
  for (const match of header.matchAll(/(?<=^|\n)(\d+) (path|linkpath)=/g)) {
    const [start, length, key = ''] = match;
    const record = Buffer.from(header.slice(match.index)).toString('utf8', 0, Number(length));
    const name = record.slice(start.length, -1);
    if (record.endsWith('\n') && name.includes('\n')) names[key] ??= name;
  }
  return names;
}
