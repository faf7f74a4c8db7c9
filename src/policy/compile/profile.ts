// An application and a policy's own keys become the paths and rules of one site.
import { posix } from 'node:path';
import { applicationOf } from '../../applications/applications.ts';
import { parentsOf } from '../patterns.ts';
import type { ApplicationPaths, Profile, Rule, WrittenPolicy } from '../policy.schema.ts';

export const placeIn = (docroot: string, path: string): string =>
  posix.join(path.replace('DOCROOT', () => docroot));

export function profileFor(policy: WrittenPolicy): Profile {
  const { docroot, permissions, deploy } = policy;
  const application = applicationOf(policy);
  const { paths, recipe, rules = [], makesFilesReadOnly = false } = application;
  const hasRecipe = recipe !== undefined && (deploy.recipe ?? !recipe.needsKey);
  const phpRunsAsOwner = application.phpRunsAsOwner ?? policy.phpRunsAsOwner ?? false;

  const place = (path: string): string => placeIn(docroot, path);
  const own = (list: keyof ApplicationPaths): string[] =>
    [...(paths[list] ?? []), ...((hasRecipe && recipe.paths?.[list]) || [])].map(place);
  const perRelease = [...own('perRelease'), ...deploy.perRelease];
  // If all of the code is served, no link is needed, and DOCROOT/storage would be storage itself.
  const ownLinks = Object.entries((docroot !== '.' && application.links) || {});
  const links = {
    ...Object.fromEntries(ownLinks.map(([path, target]) => [place(path), target])),
    ...deploy.links,
  };
  const needsAcl = own('generated').length > 0 || policy.serve?.sftp === true;

  return {
    landmarks: own('landmarks'),
    writable: [...perRelease, ...own('writable'), ...permissions.writable],
    perRelease,
    secrets: [...own('secrets'), ...permissions.private],
    generated: own('generated'),
    kept: [...own('kept'), ...Object.keys(links)],
    skip: permissions.skip,
    // Later ones win.
    rules: [
      ...(phpRunsAsOwner ? rulesForPhpAsOwner(docroot, links) : []),
      ...rules.map((rule) => ({ ...rule, path: place(rule.path) })),
      ...permissions.rules,
    ],
    links,
    hasRecipe,
    isStrict: deploy.strict ?? application.isStrict ?? false,
    acl: permissions.acl ?? (needsAcl && !phpRunsAsOwner),
    phpRunsAsOwner,
    makesFilesReadOnly,
  };
}

/** The web server reads as "other", and only what it serves: the docroot, and where its links lead. */
function rulesForPhpAsOwner(docroot: string, links: Record<string, string>): Rule[] {
  const targets = Object.values(links).filter((target) => !`${target}/`.startsWith(`${docroot}/`));
  return [
    { path: '.', folders: '700', files: '600' },
    ...targets.flatMap(parentsOf).map((path) => ({ path, folders: '711' })),
    ...[docroot, ...targets].map((path) => ({ path, folders: '755', files: '644' })),
  ];
}
