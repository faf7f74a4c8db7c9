// Reads a dump from elsewhere to its end, before anything is changed for it.
import { messageOf, SiterunError } from '../protocol/errors.ts';
import { toBytes } from '../protocol/quantities.ts';
import { toSitePath } from '../system/pinned.ts';
import { addToSample, emptySample, flawOf } from './completeness.ts';
import { DATABASES } from './databases.ts';
import { readUncompressed } from './dump-file.ts';
import type { Engine, Sample, Target } from './engine.ts';

const MAKES_A_TABLE = /create\s+(?:\w+\s+){0,2}table\s*(?:if\s+not\s+exists\s+)?([^\s(]+)[\s(]/gi;
/** A statement's end, then nothing but comments. */
const ENDS_WHOLE = /(;|^\\\.)\s*((--|#|\\unrestrict ).*\s*|\/\*[^]*?\*\/\s*)*$(?![^])/m;
const OVERLAP = 256;
const NAMES_SHOWN = 10;

/** By the bytes with which each begins. */
const OTHER_FORMATS: [start: RegExp, cause: string, remedy: string][] = [
  [/^PGDMP/, "is in pg_dump's custom format", 'Convert it: pg_restore --file=dump.sql FILE'],
  [/^PK\x03\x04/, 'is a zip file', 'Unpack it, and give the dump itself.'], // eslint-disable-line no-control-regex
  [/^(BZh|\xfd7zXZ|\(\xb5\/\xfd)/, 'is compressed, but not with gzip', 'Unpack it first.'],
  [/^\x1f\x8b/, 'is compressed twice', 'Unpack it once.'], // eslint-disable-line no-control-regex
  [/^(\xff\xfe|\xfe\xff)/, 'is in UTF-16', 'Convert it: iconv -f UTF-16 -t UTF-8 FILE'],
  [/^-- PostgreSQL database cluster dump/m, 'holds a whole cluster', 'Give one from pg_dump.'],
];

/** `isWhole`: it is known to be the dump of a whole database. */
export async function assertImportable(
  file: string,
  { engine, target }: { engine: Engine; target: Target },
  { isWhole }: { isWhole: boolean },
): Promise<void> {
  const { code } = target;
  const { maxUnpackedSize } = code.policy.artifact;
  const present = await engine.tablesOf(target);
  const unmet = new Set(present.map((name) => keyOf(toSitePath(name))));
  const sample = emptySample();
  let makesATable = false;
  try {
    for await (const chunk of readUncompressed(file, 'checked', code)) {
      const text = Buffer.concat([sample.end.subarray(-OVERLAP), chunk]).toString('latin1');
      for (const [, name = ''] of text.matchAll(MAKES_A_TABLE)) {
        makesATable = true;
        unmet.delete(keyOf(name));
      }
      addToSample(sample, chunk);
      if (sample.bytes > toBytes(maxUnpackedSize)) break;
    }
  } catch (error) {
    code.signal.throwIfAborted();
    refuse(`is cut off or damaged (${messageOf(error)})`, 'Make or copy it again.');
  }
  if (sample.bytes > toBytes(maxUnpackedSize))
    refuse(`unpacks to more than ${maxUnpackedSize}`, 'Raise artifact.maxUnpackedSize.');

  assertIsFor(engine, sample);
  const flaw = flawOf(sample) ?? flawOfPlainSql(sample, engine);
  if (flaw) refuse(`is not whole: ${flaw}`, 'Make or copy it again.');
  if (!makesATable)
    refuse('makes no table, so it would empty the database', 'Give a dump of the whole database.');

  const going = present.filter((name) => unmet.has(keyOf(toSitePath(name))));
  if (going.length === 0) return;
  const names =
    going.slice(0, NAMES_SHOWN).join(', ') + (going.length > NAMES_SHOWN ? ', ...' : '');
  const lack = `lacks ${going.length} of the site's ${present.length} tables, which a load removes: ${names}`;
  // The dump of one table, or of another site, would leave visitors with the application's installer.
  if (isWhole ? going.length === present.length : going.length > present.length / 2)
    refuse(lack, 'Check the file and the site. If they really are to go, drop them first.');
  code.channel.say(`the dump ${lack}`);
}

/** The same for a table's name and for how any dump writes it: with quotes, or with a schema. */
const keyOf = (name: string): string =>
  name
    .replace(/[\s(].*/s, '')
    .replace(/^.*\.|[`"'[\]]/g, '')
    .toLowerCase();

function assertIsFor(engine: Engine, sample: Sample): void {
  const start = sample.start.toString('latin1');
  for (const [pattern, cause, remedy] of OTHER_FORMATS)
    if (pattern.test(start)) refuse(cause, remedy);
  if (engine.recognizes(sample)) return;
  const other = Object.values(DATABASES).find((candidate) => candidate.recognizes(sample));
  if (other) {
    const cause = `is for ${other.title}, and the site's database is ${engine.title}`;
    refuse(cause, 'Check the file and the site.');
  }
  if (start.includes('\0')) refuse('is not SQL', 'Give a backup of siterun, or an SQL dump.');
}

/** All that shows of a cut in a dump whose tool writes no last line. */
function flawOfPlainSql(sample: Sample, engine: Engine): string | undefined {
  const isBinary = sample.start.includes(0) && engine.recognizes(sample);
  if (isBinary || ENDS_WHOLE.test(sample.end.toString('latin1'))) return undefined;
  return 'it ends in the middle of a statement';
}

function refuse(cause: string, remedy: string): never {
  throw new SiterunError('BACKUP_UNUSABLE', `The dump ${cause}.`, remedy);
}
