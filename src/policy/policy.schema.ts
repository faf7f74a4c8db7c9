import type { FromSchema } from 'json-schema-to-ts';
import * as field from '../protocol/fields.schema.ts';
import type { Serve } from './serve.schema.ts';

const withDefault = <const S, const D>(schema: S, value: D) =>
  ({ ...schema, default: value }) as const;
const optionalList = <const T>(items: T) => withDefault(field.listOf(items), []);
const optionalMap = <const V>(keys: Parameters<typeof field.mapOf>[0], values: V) =>
  withDefault(field.mapOf(keys, values), {});
const section = <const P>(properties: P) => withDefault(field.record(properties), {});

// One part of a path: neither "." nor "..", and no control character.
const PART = '(?!\\.\\.?(/|$))[^/\\u0000-\\u001f\\u007f]+';
const absolutePath = field.text(`^(/${PART})+$`, 'an absolute path without "..", not ending in /');
const sitePath = field.text(
  `^(\\.|${PART}(/${PART})*)$`,
  'a path inside the site, without "..", neither starting nor ending in /',
);
const pathPattern = field.text(
  `^${PART}(/${PART})*$`,
  'a path pattern inside the site, without "..", neither starting nor ending in /',
);
export const plainPath = field.text(
  `^(?!.*\\*)${PART}(/${PART})*$`,
  'a path inside the site, without "*" or "..", neither starting nor ending in /',
);
// ssh gives these characters a meaning in file names.
const sshPath = field.text(
  '^/[^"\'\\\\%$\\u0000-\\u001f]+$',
  'an absolute path without quotes, \\, % or $',
);
const refPattern = field.text('^[^\\s~^:?\\[\\\\]+$', 'a name or a pattern, such as release/*');
const commandLine = {
  ...field.listOf(field.value),
  minItems: 1,
  description: 'a list: the program, then its arguments. A reload is a list of those: [[a, b]]',
} as const;
const size = field.text('^[1-9][0-9]{0,5}[KMGT]$', 'a size, such as 512M or 2G');

const limits = field.record({
  timeout: field.duration,
  recovery: field.duration,
  // With less, the worker could not start, nor even the program that sets the limit.
  memory: field.text(
    '^((6[4-9]|[7-9]\\d|[1-9]\\d{2,5})M|[1-9]\\d{0,3}[GT])$',
    'a size of at least 64M, such as 512M or 2G',
  ),
  cpu: field.text('^[1-9][0-9]{0,4}%$', 'a share of one core, such as 50% or 200%'),
  // The worker's own threads count.
  processes: { type: 'integer', minimum: 32, maximum: 4194304 },
  required: field.flag,
});

/** The name of the key that root signs with. No policy may reuse it. */
export const OPERATOR = 'operator';

const key = field.record(
  {
    name: field.text(
      '^(?!operator$)[A-Za-z0-9][A-Za-z0-9._@-]{0,63}$',
      'a name other than "operator", of up to 64 ASCII letters, digits and . _ @ -',
    ),
    publicKey: field.text(
      '^ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAI[A-P][A-Za-z0-9+/]{42}( .*)?$',
      'the whole line in an Ed25519 .pub file: "ssh-ed25519", then 68 characters',
    ),
    steps: field.listOf({ type: 'string' }),
    artifacts: field.flag,
    expires: field.text(
      '^\\d{4}-(0[1-9]|1[0-2])-(0[1-9]|[12]\\d|3[01])$',
      'a date, such as 2027-06-30',
    ),
  },
  ['name', 'publicKey'],
);

const rule = field.record(
  {
    path: field.text(sitePath.pattern, pathPattern.description),
    owner: field.account,
    group: field.account,
    folders: field.text(
      '^((0o?)?[0-3]?[0-7]{3}|u=r?w?x?,g=r?w?x?s?,o=r?w?x?)$',
      'an octal mode such as 2750, or the form u=rwx,g=rxs,o=',
    ),
    files: field.text(
      '^((0o?)?[0-7]{3}|u=r?w?x?,g=r?w?x?,o=r?w?x?)$',
      'an octal mode such as 640, without setuid or setgid, or the form u=rw,g=r,o=',
    ),
  },
  ['path'],
);

const whole = <const D extends number>(minimum: number, maximum: number, value: D) =>
  withDefault({ type: 'integer', minimum, maximum }, value);

const waitingTime = field.text('^(0|[1-9][0-9]{0,4})[smh]$', 'a duration, such as 30s, 2m or 0s');

const status = {
  description: 'an HTTP status from 100 to 599, or auto',
  anyOf: [{ type: 'integer', minimum: 100, maximum: 599 }, { const: 'auto' }],
} as const;

const deploy = section({
  keep: whole(1, 100, 5),
  keepBackups: whole(1, 100, 5),
  recipe: field.flag,
  strict: field.flag,
  shared: optionalList(pathPattern),
  sharedAs: optionalMap(plainPath, plainPath),
  perRelease: optionalList(pathPattern),
  links: optionalMap(plainPath, plainPath),
  drop: optionalList(pathPattern),
  composer: field.flag,
  migrateFirst: withDefault(field.flag, false),
  // These name entries of `commands`.
  build: optionalList(field.name),
  pending: field.name,
  maintenanceOn: field.name,
  maintenanceOff: field.name,
  backup: field.name,
  migrate: field.name,
  restore: field.name,
  clearCache: field.name,
  onSuccess: optionalList(field.name),
  onFailure: optionalList(field.name),
  drainSeconds: whole(0, 600, 2),
  drainTimeout: withDefault(waitingTime, '10s'),
  hold: withDefault(waitingTime, '30s'),
  poolSize: { type: 'integer', minimum: 1, maximum: 10_000 },
  otherServers: withDefault(field.flag, false),
  multisite: withDefault(field.flag, false),
  // These name entries of `reload`.
  reload: field.listOf(field.name),
  pause: optionalList(field.name),
  resume: optionalList(field.name),
  health: field.record(
    {
      url: field.text(
        '^(auto|https?://[^\\s@/?#]+([/?][!-~]*)?)$',
        'an http or https address without a password, or auto',
      ),
      host: field.text('^[A-Za-z0-9_.-]{1,253}(:\\d{1,5})?$', 'a host name'),
      status: withDefault(status, 200),
      text: field.line,
      revision: withDefault(field.flag, false),
      retries: whole(0, 100, 5),
      timeout: withDefault(field.duration, '30s'),
      verifyTls: withDefault(field.flag, true),
      credentialsFile: absolutePath,
    },
    ['url'],
  ),
});

const database = {
  description: 'auto, or { urlFile: PATH } with an absolute path',
  anyOf: [{ const: 'auto' }, field.record({ urlFile: absolutePath }, ['urlFile'])],
} as const;

/** compile/schema.ts adds the names of the profiles and the steps, and `serve`, which no job reads. */
export const policyShape = field.record(
  {
    version: field.version,
    owner: field.account,
    group: field.account,
    webUser: field.account,
    phpRunsAsOwner: field.flag,
    root: absolutePath,
    profile: { type: 'string' },
    docroot: withDefault(sitePath, '.'),
    layout: withDefault({ enum: ['in-place', 'releases'] }, 'in-place'),
    // sudoers reads a name that starts with a capital as an alias or a keyword, such as ALL.
    callers: field.listOf(
      field.text('^%?[a-z_][A-Za-z0-9_.@-]{0,63}$', 'a user, or a group written "%name"'),
    ),
    keys: field.listOf(key),
    git: field.record(
      {
        url: field.text(
          '^(?!.*[\\u0000-\\u001f])(/|file:///|https://(?![^/]*:[^/]*@)|ssh://(?!-)|\\w[\\w.@-]*:(?!:|//)).+$',
          'an ssh or https address without a password, or an absolute path',
        ),
        branches: withDefault(field.listOf(refPattern), ['main', 'master']),
        tags: optionalList(refPattern),
        localChanges: withDefault({ enum: ['fail', 'save'] }, 'fail'),
        directory: plainPath,
        into: plainPath,
        exportIgnore: field.flag,
      },
      ['url'],
    ),
    ssh: section({
      identityFile: sshPath,
      knownHostsFile: sshPath,
    }),
    rsync: optionalMap(
      field.name,
      field.record(
        {
          from: field.text(
            '^(?!.*[\\u0000-\\u001f])(/|\\w[\\w.@-]*:(?!:|//)).+$',
            'an absolute path, or [USER@]HOST:PATH',
          ),
          port: { type: 'integer', minimum: 1, maximum: 65535 },
          to: sitePath,
          delete: withDefault(field.flag, false),
          exclude: optionalList(pathPattern),
        },
        ['from', 'to'],
      ),
    ),
    artifact: section({
      maxSize: withDefault(size, '2G'),
      maxUnpackedSize: withDefault(size, '8G'),
      maxEntries: withDefault({ type: 'integer', minimum: 1 }, 500_000),
      keep: optionalList(pathPattern),
    }),
    drush: section({
      uri: field.line,
      uris: optionalList(field.line),
      allow: optionalMap(field.drushCommand, field.listOf(field.drushOption)),
    }),
    composer: section({
      program: absolutePath,
      directory: sitePath,
      dev: withDefault(field.flag, false),
    }),
    commands: optionalMap(field.name, commandLine),
    reload: optionalMap(field.name, { ...field.listOf(commandLine), minItems: 1 }),
    php: absolutePath,
    env: optionalMap(field.variable, field.value),
    passEnv: optionalList(field.variable),
    permissions: section({
      writable: optionalList(pathPattern),
      private: optionalList(pathPattern),
      skip: optionalList(pathPattern),
      rules: optionalList(rule),
      adoptFrom: field.listOf(field.account),
      acl: field.flag,
      sitesFolder: absolutePath,
      phpIni: absolutePath,
    }),
    deploy,
    database,
    backups: section({ keep: whole(1, 1000, 7) }),
    copy: section({ from: optionalList(field.source), after: optionalList(field.name) }),
    limits: withDefault(limits, {}),
    mailbox: absolutePath,
    sudo: field.flag,
  },
  ['version', 'owner', 'group', 'root', 'profile', 'callers', 'keys'],
);

export const hostSettingsSchema = field.record({
  version: field.version,
  minUid: withDefault({ type: 'integer', minimum: 1 }, 500),
  maxConcurrentJobs: { type: 'integer', minimum: 1, maximum: 256 },
  hostnames: optionalList(field.line),
  joinRules: { type: 'boolean' },
  // compile/defaults.ts checks them, against the policy's own schema.
  defaults: { type: 'object', description: 'keys of a policy' },
  limits: withDefault(limits, {}),
});

export type WrittenPolicy = FromSchema<typeof policyShape> & { serve?: Serve };
export type HostSettings = FromSchema<typeof hostSettingsSchema>;
export type Limits = FromSchema<typeof limits>;
export type Key = FromSchema<typeof key>;
export type Rule = FromSchema<typeof rule>;

/** The numbers behind a policy's names. */
export interface Accounts {
  uid: number;
  gid: number;
  webUid: number;
  /** Users whose files root may hand to the owner. */
  adoptUids: number[];
  uids: Ids;
  gids: Ids;
}

export type Ids = Record<string, number>;

/** A policy as the compiler leaves it. */
export type Policy = WrittenPolicy & {
  application: Profile;
  /** Mistakes that refuse only the jobs which would run into them. */
  refusals: { deploy?: string; reloads: { name: string; message: string }[] };
};

/** What an application's tree is like. All paths are patterns, relative to the folder of its code. */
export interface ApplicationPaths {
  /** What must exist for the tree to be taken for this application's. */
  landmarks: string[];
  writable: string[];
  /** Web-writable too, but each release has its own. */
  perRelease: string[];
  secrets: string[];
  /** Where the application writes PHP of its own. Its command line must be able to clear these. */
  generated: string[];
  /** What else is the server's, so that a sync neither replaces nor deletes it. */
  kept: string[];
}

/** An application as one site has it. Here `writable` holds `perRelease` too. */
export interface Profile extends ApplicationPaths {
  skip: string[];
  rules: Rule[];
  /** Links that a deploy makes in the code, each with the path there to which it leads. */
  links: Record<string, string>;
  /** A deploy runs the application's own migrations, caches and workers. */
  hasRecipe: boolean;
  /** A deploy stops at a release that lacks something. Otherwise it warns. */
  isStrict: boolean;
  acl: boolean;
  /** Then the site has the owner's own group, and no web user. */
  phpRunsAsOwner: boolean;
  /** It takes the owner's write bit from its own settings, which is then no drift. */
  makesFilesReadOnly: boolean;
}
