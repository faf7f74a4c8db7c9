import { expect, test } from 'vitest';
import { complaintIn } from '../../../src/databases/complaint.ts';
import { editLines } from '../../../src/databases/edit-lines.ts';
import { portableEditor } from '../../../src/databases/mysql/edits.ts';

test.each([
  [
    "ERROR 1062 (23000) at line 9: Duplicate entry 'a@b.c' for key 'mail'",
    'ERROR 1062 (23000) at line 9: Duplicate entry ...',
  ],
  [
    "ERROR 1146 (42S02): Table 'a.b' doesn't exist",
    "ERROR 1146 (42S02): Table 'a.b' doesn't exist",
  ],
  [
    "--------------\nINSERT ('error: a@b.c')\n--------------\n\nERROR 1114: full",
    'ERROR 1114: full',
  ],
  [
    'ERROR:  invalid input syntax for type integer: "a@b.c"\nCONTEXT: COPY',
    'ERROR:  invalid input syntax for type integer: ...',
  ],
])('no value is passed on from %j', (stderr, complaint) => {
  expect(complaintIn(stderr)).toBe(complaint);
});

async function edited(bytes, size, editor) {
  async function* pieces() {
    for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
  }
  const chunks = [];
  for await (const chunk of editLines(pieces(), editor)) chunks.push(chunk);
  return Buffer.concat(chunks);
}

test.each([7, 4096, 65536, 1 << 20])(
  'in pieces of %i, lines keep their bytes or go whole',
  async (size) => {
    const long = 'x\xff\0\r'.repeat(20_000);
    const bytes = (...lines) => Buffer.from(lines.join('\n'), 'latin1');
    const editor = (line) => (line.startsWith('-') ? undefined : line);
    const result = await edited(bytes('a', long, `-${long}`, '-', '', 'end'), size, editor);
    expect(result.equals(bytes('a', long, '', 'end'))).toBe(true);
  },
);

test.each([
  ['CREATE DEFINER=`root`@`localhost` FUNCTION `f`()', 'CREATE FUNCTION `f`()'],
  [
    '/*!50003 CREATE*/ /*!50017 DEFINER=`a b`@`%`*/ /*!50003 TRIGGER t',
    '/*!50003 CREATE*/ /*!50017 */ /*!50003 TRIGGER t',
  ],
  ["('CREATE DEFINER=`root`@`localhost` VIEW'),", "('CREATE DEFINER=`root`@`localhost` VIEW'),"],
  ['USE `production`;', ''],
  ['/*!40000 DROP DATABASE IF EXISTS `production`*/;', ''],
])('for any account, %s', (line, portable) => {
  expect(portableEditor()(line)).toBe(portable);
});

test('a dump of two databases is refused', () => {
  expect(() => ['USE a;', 'USE b;'].map(portableEditor())).toThrow('more than one database');
});
