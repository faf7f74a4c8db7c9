import type { Engine } from '../engine.ts';
import { flawOfTextDump } from '../text-dump.ts';

const TEXT_FORMAT = {
  tool: 'sqlite3',
  start: /^PRAGMA foreign_keys=OFF;\nBEGIN TRANSACTION;$/m,
  end: /^COMMIT;\s*$(?![^])/m,
};
const HEADER_BYTES = 100;

/** It copies pages, since an application's tables may use a collation that sqlite3 lacks. */
export const sqlite: Engine = {
  async dump(file, client) {
    await client.execute(`.backup ${JSON.stringify(file)}`);
    return undefined;
  },

  load: (file, client) => client.execute(`.restore ${JSON.stringify(file)}`),

  flawOf(sample) {
    const isPages = sample.start.toString('latin1').startsWith('SQLite format 3\0');
    if (!isPages) return flawOfTextDump(sample, TEXT_FORMAT);
    const isWhole = sample.bytes >= HEADER_BYTES && sample.bytes === lengthInHeader(sample.start);
    return isWhole ? undefined : 'it is not as long as its SQLite header says';
  },
};

function lengthInHeader(header: Buffer): number {
  const pageSize = header.readUInt16BE(16);
  return (pageSize === 1 ? 65536 : pageSize) * header.readUInt32BE(28);
}
