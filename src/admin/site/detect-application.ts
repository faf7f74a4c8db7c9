import { posix } from 'node:path';
import { applicationOf, APPLICATIONS } from '../../applications/applications.ts';
import type { TenantTree } from '../../system/tenant-tree.ts';
import { given, undecided, type Detected } from './detected.ts';

interface Sighting {
  profile: string;
  docroot: string;
  marks: string[];
}

export interface DetectedApplication {
  profile: Detected;
  docroot: Detected;
}

const DOCROOTS = [
  '.',
  'web',
  'docroot',
  'public',
  'public_html',
  'html',
  'htdocs',
  'httpdocs',
  'www',
];

/** Tells the application by the names in its tree. `code` is the folder that holds the live code. */
export function detectApplication(
  tree: TenantTree | undefined,
  code: string,
  flags: { profile?: string; docroot?: string },
): DetectedApplication {
  const has = (path: string): boolean => tree?.stat(posix.join(code, path)) !== undefined;
  const folders = (tree?.names(code) ?? []).filter((name) => /^\w[\w.-]*$/.test(name));
  const docroots = flags.docroot ? [flags.docroot] : [...new Set([...DOCROOTS, ...folders])];
  const known = docroots.flatMap((docroot) => applicationsIn(docroot, has));
  const fitting = known.filter(({ profile }) => profile === (flags.profile ?? profile));
  const plain = docroots
    .filter((docroot) => DOCROOTS.includes(docroot))
    .flatMap((docroot) => plainSiteIn(docroot, has));
  const sightings = fitting.length > 0 ? fitting : plain;

  const [first] = sightings;
  if (sightings.length > 1) throw ambiguity(sightings);
  const because = first ? `found ${first.marks.join(' and ')}` : 'found no application';
  const profile = given(flags.profile, '--profile') ?? {
    value: first?.profile ?? 'generic',
    because,
  };
  const usual = {
    value: applicationOf({ profile: profile.value }).usualDocroot,
    because: `usual for ${profile.value}`,
  };
  const docroot =
    given(flags.docroot, '--docroot') ?? (first ? { value: first.docroot, because } : usual);
  return { profile, docroot };
}

function applicationsIn(docroot: string, has: (path: string) => boolean): Sighting[] {
  return Object.entries(APPLICATIONS).flatMap(([profile, { marksFor }]) => {
    const marks = marksFor(docroot);
    return marks?.every(has) ? [{ profile, docroot, marks }] : [];
  });
}

function plainSiteIn(docroot: string, has: (path: string) => boolean): Sighting[] {
  const index = ['index.php', 'index.html'].map((name) => posix.join(docroot, name)).find(has);
  return index ? [{ profile: 'generic', docroot, marks: [index] }] : [];
}

function ambiguity(sightings: Sighting[]): Error {
  const differing = (['profile', 'docroot'] as const).filter(
    (key) => new Set(sightings.map((sighting) => sighting[key])).size > 1,
  );
  const seen = sightings
    .slice(0, 10)
    .map(({ profile, docroot, marks }) => `${profile} in ${docroot} (${marks.join(', ')})`);
  const flags = differing.map((key) => `--${key}`).join(' or ');
  return undecided(`the ${differing.join(' and ')}`, seen, `Settle it with ${flags}.`);
}
