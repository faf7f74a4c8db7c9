/** Of a longer line, an editor sees only the start. */
const MAX_SEEN = 64 * 1024;
const BYTE_ORDER_MARK = /^\xef\xbb\xbf/;

/** Takes a line without its line feed, its bytes as Latin-1. Undefined drops the line. */
export type LineEditor = (line: string) => string | undefined;

/** Edits a dump on its way, in bounded memory. What the editor returns unchanged keeps its bytes. */
export async function* editLines(
  chunks: AsyncIterable<Buffer>,
  edit: LineEditor,
): AsyncGenerator<Buffer> {
  let unfinished = '';
  /** Set within a long line, whose start has been dealt with. */
  let rest: 'keep' | 'drop' | undefined;
  let isFirst = true;

  function editLine(line: string): string | undefined {
    const edited = edit(isFirst ? line.replace(BYTE_ORDER_MARK, '') : line);
    isFirst = false;
    return edited;
  }

  for await (const chunk of chunks) {
    const lines = (unfinished + chunk.toString('latin1')).split('\n');
    unfinished = lines.pop() ?? '';
    let output = '';
    for (const line of lines) {
      const edited = rest ? { keep: line, drop: undefined }[rest] : editLine(line);
      if (edited !== undefined) output += `${edited}\n`;
      rest = undefined;
    }
    if (rest ?? unfinished.length > MAX_SEEN) {
      const edited = rest ? { keep: unfinished, drop: undefined }[rest] : editLine(unfinished);
      output += edited ?? '';
      rest = edited === undefined ? 'drop' : 'keep';
      unfinished = '';
    }
    if (output) yield Buffer.from(output, 'latin1');
  }
  if (unfinished) yield Buffer.from(editLine(unfinished) ?? '', 'latin1');
}
