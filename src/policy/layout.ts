import { posix } from 'node:path';
import { patternsBelow } from './patterns.ts';
import type { Policy } from './policy.schema.ts';

/** Where patterns of the code's folder lie in the site's root: with releases, in each and in shared/. */
export function inLayout({ layout, deploy }: Policy, patterns: string[]): string[] {
  if (layout === 'in-place') return patterns.map((pattern) => posix.join(pattern));
  const underOtherNames = Object.entries(deploy.sharedAs).flatMap(([path, name]) =>
    patternsBelow(path, patterns).map((rest) => posix.join('shared', name, rest)),
  );
  return [
    ...patterns.flatMap((pattern) =>
      ['shared', 'releases/*'].map((top) => posix.join(top, pattern)),
    ),
    ...underOtherNames,
  ];
}

/** The directory that the web server is given, from the site's root. */
export const servedPathOf = ({ layout, docroot }: Pick<Policy, 'layout' | 'docroot'>): string =>
  posix.join(layout === 'releases' ? 'current' : '.', docroot);

/** What every release links to shared/. A secret is linked too, if shared/ holds it. */
export function sharedPatternsOf({
  application,
  deploy,
}: Pick<Policy, 'application' | 'deploy'>): string[] {
  const notShared = [...application.perRelease, ...Object.keys(application.links)];
  return [...application.writable, ...deploy.shared, ...Object.keys(deploy.sharedAs)].filter(
    (pattern) => !notShared.includes(pattern),
  );
}

/** The web-writable patterns, and the same as they are reached through the policy's links. */
export function writableByAnyPath({ application: { writable, links } }: Policy): string[] {
  const throughLinks = Object.entries(links).flatMap(([path, target]) =>
    patternsBelow(target, writable).map((rest) => posix.join(path, rest)),
  );
  return [...writable, ...throughLinks];
}
