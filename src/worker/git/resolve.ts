import { allowedMeanings } from '../../policy/allowed-refs.ts';
import { compilePatterns } from '../../policy/patterns.ts';
import type { Policy } from '../../policy/policy.schema.ts';
import { SiterunError } from '../../protocol/errors.ts';
import type { StepOf } from '../../steps/steps.ts';
import { fromSitePath } from '../folders.ts';
import { BRANCHES, TAGS } from './fetch.ts';
import type { Repository } from './repository.ts';

type Settings = NonNullable<Policy['git']>;

/** Turns the job's ref into a commit. From here on, git sees only that id. */
export async function resolveCommit(
  repository: Repository,
  { ref, commit: pinned }: Omit<StepOf<'git'>, 'type'>,
): Promise<string> {
  const settings = repository.context.policy.git as Settings;
  const tip = await resolveRef(repository, ref, settings);
  if (!pinned) return tip;
  const { exitCode } = await repository.run(['merge-base', '--is-ancestor', pinned, tip], {
    check: false,
  });
  if (exitCode === 0 && (await repository.commitOf(pinned)) === pinned) return pinned;
  const message = `The commit ${pinned} is not in the history of ${ref}. Push or merge it there first.`;
  throw new SiterunError('GIT_COMMIT_UNREACHABLE', message);
}

async function resolveRef(
  repository: Repository,
  ref: string,
  settings: Settings,
): Promise<string> {
  const { branch, tag, commit } = allowedMeanings(ref, settings);
  const [ofBranch, ofTag] = await Promise.all([
    branch && repository.commitOf(BRANCHES + branch),
    tag && repository.commitOf(TAGS + tag),
  ]);
  if (ofBranch && ofTag && ofBranch !== ofTag) {
    const cure = `Say which: refs/heads/${ref} or refs/tags/${ref}.`;
    throw new SiterunError('GIT_REF_UNKNOWN', `${ref} is both a branch and a tag. ${cure}`);
  }
  const named = ofBranch ?? ofTag;
  if (named) return named;

  const found = commit && (await repository.commitOf(commit));
  // git prefers a local branch that is named like the start of an id.
  if (!found || !found.startsWith(commit)) {
    const cure = 'Check the spelling, and that it has been pushed.';
    throw new SiterunError('GIT_REF_UNKNOWN', `${settings.url} has no allowed ${ref}. ${cure}`);
  }
  await assertReachable(repository, found, settings);
  return found;
}

async function assertReachable(
  repository: Repository,
  commit: string,
  settings: Settings,
): Promise<void> {
  const allowed = compilePatterns([
    ...settings.branches.map((pattern) => BRANCHES + pattern),
    ...settings.tags.map((pattern) => TAGS + pattern),
  ]);
  const holders = await repository.lines([
    'for-each-ref',
    '--format=%(refname)',
    `--contains=${commit}`,
    BRANCHES,
    TAGS,
  ]);
  if (holders.some((name) => allowed.test(fromSitePath(name)))) return;
  const cause = `The commit ${commit} is on no branch or tag that the policy allows.`;
  const cure = `Merge it into one of ${[...settings.branches, ...settings.tags].join(', ')} first.`;
  throw new SiterunError('GIT_COMMIT_UNREACHABLE', cause, cure);
}
