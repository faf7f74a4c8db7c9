// The compiler as a program: a request on its standard input, and an answer on its standard output.
import { text } from 'node:stream/consumers';
import { asSiterunError } from '../../protocol/errors.ts';
import type { CompilerAnswer, CompilerRequest, SourceFile } from '../compiled.ts';
import type { Policy } from '../policy.schema.ts';
import { compileSite } from './compile.ts';
import { policyNames } from '../names.ts';
import { allPolicies } from './load.ts';
import { objectionToJobs } from './served.ts';

function answerTo(request: CompilerRequest): CompilerAnswer {
  const decode = ({ name, base64 }: CompilerRequest['policy']): SourceFile => ({
    name,
    bytes: Buffer.from(base64, 'base64'),
  });
  const sources = {
    site: request.site,
    policy: decode(request.policy),
    settings: decode(request.settings),
  };
  const isRoot = process.geteuid?.() === 0;
  // Only root runs reloads, and only root can read the other sites' policies.
  const others = (): Policy[] => (isRoot ? [...allPolicies(policyNames()).values()] : []);
  try {
    const compiled = compileSite(sources, others);
    // A mailbox's job runs as the owner, who cannot give the site's files to another group.
    const objection = isRoot && objectionToJobs(request.site, compiled.policy);
    if (objection) throw objection;
    return { build: SITERUN_BUILD, compiled };
  } catch (thrown) {
    const { code, message } = asSiterunError(thrown);
    return { build: SITERUN_BUILD, error: { code, message } };
  }
}

void text(process.stdin).then((input) => {
  process.stdout.write(JSON.stringify(answerTo(JSON.parse(input) as CompilerRequest)));
});
