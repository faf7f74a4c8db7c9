// Which part of src/ may import which. ESLint holds every import to this, types included.

/** A file belongs to the first layer whose pattern fits its path below src/. */
const PATTERNS = {
  protocol: /^protocol\//,
  system: /^system\//,
  compiler: /^policy\/(compile|yaml)\//,
  policy: /^policy\//,
  'owner-permissions': /^permissions\/owner\/(?!open-folder|setgid)/,
  permissions: /^permissions\//,
  runners: /^steps\/[^/]+\/run\.ts$/,
  steps: /^steps\//,
  supervisor: /^supervisor\//,
  root: /^root\//,
  'worker-main': /^worker\/(main|run-step)\.ts$/,
  worker: /^worker\//,
  databases: /^databases\//,
  applications: /^applications\//,
  deploy: /^deploy\//,
  report: /^report\//,
  transports: /^transports\//,
  admin: /^admin\//,
  cli: /^cli\//,
};

const BASICS = ['protocol', 'system', 'policy'];
const OWNERS_TOOLS = [...BASICS, 'permissions', 'steps', 'worker'];
const FOR_CALLERS = [...BASICS, 'steps', 'compiler', 'report', 'transports'];

/** What each layer may import besides itself. Root runs only the first seven for a job. */
const MAY_IMPORT = {
  protocol: [],
  system: ['protocol'],
  policy: ['protocol', 'system'],
  permissions: BASICS,
  steps: BASICS,
  supervisor: [...BASICS, 'permissions', 'steps'],
  root: [...BASICS, 'permissions', 'steps', 'supervisor'],

  worker: OWNERS_TOOLS,
  'owner-permissions': OWNERS_TOOLS,
  databases: OWNERS_TOOLS,
  applications: [...OWNERS_TOOLS, 'databases'],
  deploy: [...OWNERS_TOOLS, 'owner-permissions', 'databases', 'applications'],
  runners: [...OWNERS_TOOLS, 'owner-permissions', 'applications', 'deploy'],
  'worker-main': [...OWNERS_TOOLS, 'owner-permissions', 'deploy', 'runners'],

  compiler: [...BASICS, 'steps', 'applications'],
  report: [...BASICS, 'steps'],
  transports: [...FOR_CALLERS, 'owner-permissions', 'supervisor'],
  admin: [...FOR_CALLERS, 'permissions', 'supervisor', 'applications'],
  cli: [...FOR_CALLERS, 'admin'],
};

/** Outside its own folder, each of these is reached only through its record. */
const BEHIND_RECORDS = {
  'applications/': [
    'applications/applications.ts',
    'steps/drush/run.ts',
    'applications/bedrock/hooks.ts',
  ],
  'databases/': ['databases/databases.ts'],
};

const layerOf = (path) => Object.keys(PATTERNS).find((layer) => PATTERNS[layer].test(path));

/** Why one file may not import another, or undefined. Both paths are below src/. */
export function faultOfImport(from, to) {
  if (to.startsWith('generated/') || to.startsWith('../')) return undefined;
  const [importer, imported] = [layerOf(from), layerOf(to)];
  if (!importer || !imported) return 'Each folder of src/ needs a layer in scripts/layers.js.';
  if (importer !== imported && !MAY_IMPORT[importer].includes(imported)) {
    return `The layer ${importer} may not import ${imported}. See scripts/layers.js.`;
  }
  for (const [kind, importers] of Object.entries(BEHIND_RECORDS)) {
    const folder = new RegExp(`^${kind}[^/]+/`).exec(to)?.[0];
    if (!folder || from.startsWith(folder) || importers.includes(from)) continue;
    return `Reach ${folder} through ${importers[0]}.`;
  }
  return undefined;
}
