import type { ApplicationPaths, Rule } from '../policy/policy.schema.ts';
import { TenantTree } from '../system/tenant-tree.ts';
import type { DeployHooks } from './hooks.ts';

/** All that siterun knows of one kind of application. A path may start with DOCROOT. */
export interface Application {
  paths: Partial<ApplicationPaths>;
  /** Links that a deploy makes in the code, each with the path there to which it leads. */
  links?: Record<string, string>;
  /** They come before the policy's own, which so win. */
  rules?: Rule[];
  phpRunsAsOwner?: boolean;
  makesFilesReadOnly?: boolean;

  /** Set if its hooks have a `recipe`, which `deploy.recipe` turns on and off. */
  recipe?: {
    /** Off unless the policy asks, since policies of this profile were written before it. */
    needsKey?: boolean;
    /** Further paths, while it is on. */
    paths?: Partial<ApplicationPaths>;
    /** A shared folder for the SQLite file that the application would keep among its code. */
    sqliteFolder?: string;
  };
  /** The default of `deploy.strict`. */
  isStrict?: boolean;
  /** Its hooks have `sharesCaches`, which rules out `deploy.migrateFirst`. */
  releasesShareCaches?: boolean;

  /** For `site add`, where there is no code to look at. */
  usualDocroot: string;
  /** For `site add`: the file with its credentials, which no commit holds. */
  secretsFile?: string;
  /** The paths by which `site add` knows it with this docroot. Undefined if it does not. */
  marksFor: (docroot: string) => string[] | undefined;
  /** Its presence allows `deploy.multisite`. `code` is the folder that holds the live code. */
  detectMultisite?: (tree: TenantTree, code: string, docroot: string) => Multisite | undefined;

  /** Its hooks have `findConnection`, which allows `database: auto`. */
  findsItsDatabase?: boolean;

  /** For `site serve`: regular expressions for the URLs that it refuses. */
  deniedUrls?: {
    /** What the application keeps inside its docroot, and guards with a .htaccess or not at all. */
    always?: string[];
    /** What lies outside the docroot, unless that is the site's root. */
    besideDocroot?: string[];
  };

  /** For `site list`: the file with a constant VERSION, or with $wp_version. */
  versionFile?: string;

  /** For `doctor`. */
  needsPhpCommandLine?: boolean;
  migratesByItself?: boolean;

  /** What it does in a deploy. Only the worker loads this. */
  loadHooks?: () => Promise<{ hooks: DeployHooks; recipe?: DeployHooks }>;
}

/** The policy's `drush` keys. Without `uri`, the first site is the default one. */
export interface Multisite {
  uri?: string;
  uris: string[];
}
