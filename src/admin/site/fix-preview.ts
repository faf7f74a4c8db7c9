import type { Finding } from '../../protocol/findings.schema.ts';
import { oneLine } from '../../protocol/plain-text.ts';
import { describeFinding, findingsOf } from '../../report/findings.ts';
import { nameOfUid } from '../../system/accounts.ts';
import { loadSigningKey } from '../../transports/keys.ts';
import { signJob } from '../../transports/sign.ts';
import { submitThroughSudo } from '../../transports/sudo/transport.ts';
import { siterun } from '../command-line.ts';

const EXAMPLES = 3;

/** What `fix` would change, from a dry run of the real job. */
export async function previewFix(site: string): Promise<string[]> {
  const envelope = signJob(
    { steps: [{ type: 'permissions', mode: 'fix' }], dryRun: true },
    { site },
    await loadSigningKey(undefined),
  );
  const never = new AbortController().signal;
  const { steps, error } = await submitThroughSudo({ site, envelope }, async () => {}, never);
  const [step] = steps;
  const findings = step ? findingsOf(step) : [];
  if (findings.length === 0) {
    return [
      error ? `A dry run of fix failed: ${oneLine(error.message)}` : 'fix would change nothing.',
    ];
  }

  const adopt = strangersIn(findings).flatMap((user) => ['--adopt', user]);
  const list = findings.flatMap((finding) => describeFinding(finding, EXAMPLES));
  return [
    `No file of the site was changed. What fix would change (${String(step?.summary)}):`,
    ...list.map((line) => `  ${oneLine(line)}`),
    ...(adopt.length > 0
      ? [
          "fix leaves other users' files alone unless it is told to adopt them. To see that, then do it:",
          `  ${siterun('fix', site, ...adopt, '--dry-run')}`,
        ]
      : ['To change it:']),
    `  ${siterun('fix', site, ...adopt)}`,
  ];
}

function strangersIn(findings: Finding[]): string[] {
  const examples = findings.find(({ problem }) => problem === 'foreign-owner')?.examples ?? [];
  const uids = examples.flatMap(({ detail }) => /^uid (\d+)$/.exec(detail)?.[1] ?? []);
  return [...new Set(uids)].map((uid) => nameOfUid(Number(uid)));
}
