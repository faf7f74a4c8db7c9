import { posix } from 'node:path';
import type { Policy } from '../../policy/policy.schema.ts';
import type { TenantTree } from '../../system/tenant-tree.ts';
import { given, undecided, type Detected } from './detected.ts';

type Profile = Policy['profile'];

interface Sighting {
  profile: Profile;
  docroot: string;
  marks: string[];
}

export interface Application {
  profile: Detected<Profile>;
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
const USUAL_DOCROOT: Record<Profile, string> = {
  drupal: 'web',
  wordpress: '.',
  symfony: 'public',
  suexec: 'public_html',
  generic: '.',
};

/** Tells the application by the names in its tree. `code` is the folder that holds the live code. */
export function detectApplication(
  tree: TenantTree | undefined,
  code: string,
  flags: { profile?: Profile; docroot?: string },
): Application {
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
  const usual = { value: USUAL_DOCROOT[profile.value], because: `usual for ${profile.value}` };
  const docroot =
    given(flags.docroot, '--docroot') ?? (first ? { value: first.docroot, because } : usual);
  return { profile, docroot };
}

function applicationsIn(docroot: string, has: (path: string) => boolean): Sighting[] {
  const inside = (...names: string[]): string[] => names.map((name) => posix.join(docroot, name));
  const options: [Profile, string[]][] = [
    ['drupal', inside('index.php', 'sites')],
    ['wordpress', inside('index.php', 'wp-content')],
  ];
  if (docroot === 'public') options.push(['symfony', ['bin/console', 'public/index.php']]);
  if (docroot === 'web') options.push(['symfony', ['bin/console', 'web/app.php']]);
  return options
    .filter(([, marks]) => marks.every(has))
    .map(([profile, marks]) => ({ profile, docroot, marks }));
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
