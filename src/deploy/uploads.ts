// When a deploy last looked at the uploads, so that the next need only look at what has changed.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { uploadsHaveAcls } from '../permissions/owner/acls.ts';
import type { Recent } from '../permissions/owner/focus.ts';
import { tolerate } from '../protocol/errors.ts';
import type { Context } from '../worker/context.ts';
import { readStored } from '../worker/stored.ts';
import type { Deployment } from './deployment.ts';

/** Some file systems keep whole seconds, and a file server has a clock of its own. */
const CLOCK_MARGIN_MS = 2000;

interface UploadsRecord {
  version: 1;
  /** In milliseconds since 1970. */
  seenAt: number;
  /** All that decided their owners and modes then. */
  rules: string;
}

const recordFile = ({ workFolder }: Context): string => join(workFolder, 'uploads.json');

const rulesOf = ({ policy, accounts }: Context): string =>
  JSON.stringify([policy.root, policy.layout, policy.application, policy.permissions, accounts]);

/** Undefined if they must all be looked at. */
export async function recentUploads({ journal, site }: Deployment): Promise<Recent | undefined> {
  const record = tolerate(() => readStored<UploadsRecord>(recordFile(site)));
  if (record?.rules !== rulesOf(site) || journal.kind === 'restore') return undefined;
  const startedAt = Date.parse(journal.startedAt);
  // Within one job, only the first time need ask.
  const mayLackAcls = site.policy.application.acl && record.seenAt < startedAt;
  if (mayLackAcls && !(await uploadsHaveAcls(site))) return undefined;
  return {
    touchedSince: startedAt - CLOCK_MARGIN_MS,
    unseenSince: record.seenAt - CLOCK_MARGIN_MS,
  };
}

/** It is not flushed: without it, the next deploy only looks at more. */
export function noteUploadsSeen(seenAt: number, site: Context): void {
  const record: UploadsRecord = { version: 1, seenAt, rules: rulesOf(site) };
  tolerate(() => writeFileSync(recordFile(site), `${JSON.stringify(record)}\n`, { mode: 0o600 }));
}
