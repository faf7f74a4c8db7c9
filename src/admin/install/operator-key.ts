import * as fs from 'node:fs';
import { SiterunError, tolerate } from '../../protocol/errors.ts';
import { CONFIG, OPERATOR_KEY } from '../../system/paths.ts';
import { generateKeyFiles, writePublicKeyFile } from '../../transports/keys.ts';
import { publishedFolder } from '../../transports/mailbox/setup.ts';
import { publishedSites, republishOperatorKey } from '../apply/mailbox.ts';
import { draftOf } from '../files.ts';
import type { Voice } from '../voice.ts';
import { isInPlace } from './replacements.ts';

const PUBLIC_KEY = `${OPERATOR_KEY}.pub`;

export async function installOperatorKey({ did }: Voice): Promise<void> {
  if (!fs.existsSync(OPERATOR_KEY)) {
    await makeKey();
    did(`Made ${OPERATOR_KEY}, with which root signs its own jobs.`);
  } else if (!fs.existsSync(PUBLIC_KEY)) {
    await makePublicKey();
    did(`Made ${PUBLIC_KEY} from the private key.`);
  }
  if (arePublishedCopiesCurrent()) return;
  republishOperatorKey();
  did(`Gave the mailboxes a new copy of ${PUBLIC_KEY}.`);
}

/** As drafts, since the next run would take half a key for a whole one. */
async function makeKey(): Promise<void> {
  const draft = draftOf(OPERATOR_KEY);
  const removeDrafts = (): void => {
    for (const path of [draft, `${draft}.pub`]) fs.rmSync(path, { force: true });
  };
  removeDrafts();
  try {
    await generateKeyFiles(draft, 'operator');
  } catch {
    tolerate(removeDrafts);
    const remedy = `Check that ${CONFIG} has free space and can be written, then run this again.`;
    throw new SiterunError('STATE_UNUSABLE', `Cannot write ${OPERATOR_KEY}.`, remedy);
  }
  fs.renameSync(`${draft}.pub`, PUBLIC_KEY);
  fs.renameSync(draft, OPERATOR_KEY);
}

async function makePublicKey(): Promise<void> {
  try {
    await writePublicKeyFile(OPERATOR_KEY);
  } catch (error) {
    tolerate(() => fs.rmSync(PUBLIC_KEY));
    throw error;
  }
}

function arePublishedCopiesCurrent(): boolean {
  const content = fs.readFileSync(PUBLIC_KEY);
  return publishedSites().every((site) =>
    isInPlace({ path: `${publishedFolder(site)}/operator.key.pub`, content, mode: 0o644 }),
  );
}
