import { parseRef, type RefMeanings } from '../protocol/ref.ts';
import { compilePatterns } from './patterns.ts';
import type { Policy } from './policy.schema.ts';

/** The meanings of a ref that the policy allows. The worker checks where a commit comes from. */
export function allowedMeanings(ref: string, git: NonNullable<Policy['git']>): RefMeanings {
  const { branch, tag, commit } = parseRef(ref);
  return {
    branch: branch && compilePatterns(git.branches).test(branch) ? branch : undefined,
    tag: tag && compilePatterns(git.tags).test(tag) ? tag : undefined,
    commit,
  };
}
