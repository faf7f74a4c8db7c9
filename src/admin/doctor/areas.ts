import { posix } from 'node:path';
import { inLayout } from '../../policy/layout.ts';
import type { Policy } from '../../policy/policy.schema.ts';

/** A folder that the web server uses. The lists are patterns, relative to it. */
export interface Area {
  folder: string;
  writable: string[];
  /** What the web server must read, beside all else that is not writable. */
  landmarks: string[];
  skip: string[];
}

export function areasOf(policy: Policy): Area[] {
  const { root, docroot, application, permissions } = policy;
  const { writable, secrets, landmarks, skip } = policy.application;
  const code = {
    folder: root,
    writable,
    skip,
    landmarks: [...secrets, ...landmarks, posix.join(docroot, 'index.php')],
  };
  const { sitesFolder } = permissions;
  const sites = sitesFolder ? [partOf(code, posix.join(docroot, 'sites'), sitesFolder)] : [];
  // Where PHP runs as the owner, the root is a home, where the web server has no business outside the docroot.
  if (application.phpRunsAsOwner && policy.layout === 'in-place') {
    return [partOf(code, docroot, posix.join(root, docroot)), ...sites];
  }
  return [changeLists(code, root, (patterns) => inLayout(policy, patterns)), ...sites];
}

function partOf(area: Area, path: string, folder: string): Area {
  const prefix = path === '.' ? '' : `${path}/`;
  return changeLists(area, folder, (patterns) =>
    patterns
      .filter((pattern) => pattern.startsWith(prefix))
      .map((pattern) => pattern.slice(prefix.length)),
  );
}

function changeLists(area: Area, folder: string, change: (patterns: string[]) => string[]): Area {
  return {
    folder,
    writable: change(area.writable),
    landmarks: change(area.landmarks),
    skip: change(area.skip),
  };
}
