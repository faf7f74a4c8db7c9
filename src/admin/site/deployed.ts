import { basename, join } from 'node:path';
import { applicationOf } from '../../applications/applications.ts';
import { placeIn } from '../../policy/compile/profile.ts';
import type { Policy } from '../../policy/policy.schema.ts';
import { parseJson } from '../../protocol/validation.ts';
import { workFolder } from '../../system/paths.ts';
import { peekAt } from '../../system/tenant-tree.ts';
import { currentRelease } from './detect-layout.ts';

const FIELDS = {
  release: /^[\w.:+-]{1,255}$/,
  deployedAt: /^[\dT:.Z-]{20,24}$/,
  ref: /^[!-~]{1,255}$/,
  revision: /^[0-9a-f]{40,64}$/,
  artifact: /^[0-9a-f]{64}$/,
  version: /^[\w.+-]{1,40}$/,
};
const VERSION = /(?:const (?:string )?VERSION|\$wp_version) = '([^']*)'/;

export type Deployed = Partial<Record<keyof typeof FIELDS, string>>;
type Unchecked = Record<string, unknown> | null | undefined;

/** What is live, by the owner's own records. They are only as true as the owner wants. */
export function readDeployed(site: string, policy: Policy): Deployed | undefined {
  const { layout, root } = policy;
  const stored =
    layout === 'releases' ? liveRelease(site, root) : readRecord(site, 'deployed.json');
  const record: Unchecked = { ...stored, version: applicationsVersion(policy) };
  const fields = Object.entries(FIELDS).flatMap(([name, pattern]) => {
    const value = record?.[name];
    return typeof value === 'string' && pattern.test(value) ? [[name, value] as const] : [];
  });
  return fields.length > 0 ? Object.fromEntries(fields) : undefined;
}

function applicationsVersion(policy: Policy): string | undefined {
  const { root, layout, docroot } = policy;
  const { versionFile } = applicationOf(policy);
  if (!versionFile) return undefined;
  const text = peekAt(root, (tree) => {
    const code = layout === 'releases' ? currentRelease(tree, root) : '.';
    return code && tree.read(join(code, placeIn(docroot, versionFile)));
  });
  return VERSION.exec(text ?? '')?.[1];
}

function liveRelease(site: string, root: string): Unchecked {
  const folder = peekAt(root, (tree) => currentRelease(tree, root));
  if (folder === undefined) return undefined;
  const release = basename(folder);
  const list = readRecord(site, 'releases.json')?.releases;
  const records = (Array.isArray(list) ? list : []) as Unchecked[];
  return { ...records.find((record) => record?.id === release), release };
}

function readRecord(site: string, name: string): Unchecked {
  return parseJson(peekAt(workFolder(site), (tree) => tree.read(name)) ?? '') as Unchecked;
}
