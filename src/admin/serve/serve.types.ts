import type { WebAccounts } from '../../policy/compile/web-accounts.ts';
import type { Limits, Policy } from '../../policy/policy.schema.ts';
import type { ServeOptions } from './options.ts';

export type Family = 'debian' | 'rhel';

/** What the operator asks for, by flags or by the policy's keys. */
export interface Request {
  name: string;
  policy: Policy;
  options: ServeOptions;
  /** The policy of every site on the host. */
  others: Map<string, Policy>;
}

/** One of the host's own servers, which other sites share. */
export interface Daemon {
  name: 'nginx' | 'apache' | 'php-fpm' | 'sshd';
  program: string;
  /** What provides the program. */
  package: string;
  unit: string;
  pidFile: string;
  reloadSignal: NodeJS.Signals;
  /** Its main configuration file. */
  config: string;
  /** Where a site's file goes, and the link that enables it if the layout has those. */
  placeFor(site: string): { file: string; link?: string };
}

export interface Front extends Daemon {
  logs: string;
}

export interface Fpm extends Daemon {
  sockets: string;
}

/** What it takes to start an Apache apart from the host's. */
export interface ApacheParts {
  program: string;
  package: string;
  modules: string;
}

export interface PhpModule {
  name: string;
  file: string;
}

export interface WebLimits extends Limits {
  /** How many requests may be in PHP at once. */
  requests: number;
  /** The processes of the site's own Apache. */
  workers: number;
  /** PHP's memory_limit. */
  memoryPerRequest?: string;
}

/** Everything that the files are made from. */
export interface Site {
  name: string;
  policy: Policy;
  options: ServeOptions;
  family: Family;
  /** The policy's root, with root's own links resolved. */
  root: string;
  /** The folder that is served. In the releases layout it goes through `current`. */
  docroot: string;
  /** Folders outside the root that PHP may open. */
  otherFolders: string[];
  webUser: string;
  group: string;
  /** Whom its PHP has run as so far, if that is known. */
  former?: WebAccounts;
  front: Front;
  frontUser: string;
  limits: WebLimits;
  tls?: { cert: string; key: string };
  /** Absent where the site's own Apache has PHP as a module. */
  fpm?: Fpm;
  backend?: ApacheParts & { port: number; php?: PhpModule };
  sftp?: { login: string; keys: string; sshd: Daemon };
  /** A path that only this configuration answers, which shows that the front has loaded it. */
  probe: string;
  /** The front answers 503, while the site's files change their group. */
  isClosed?: boolean;
}

export interface PlannedFile {
  path: string;
  content: string;
  /** A link to it that enables it. */
  link?: string;
}
