import { existsSync } from 'node:fs';
import { policyFile } from '../../system/paths.ts';
import { runBounded } from '../../system/programs.ts';
import { ruleFile, rulesOf, sitesWithRules, SUDOERS_FOLDER } from '../apply/rule-files.ts';
import { isForeignRule } from '../apply/sudoers.ts';
import { asRoot, asUser, shellLine, siterun } from '../command-line.ts';
import { rootCanMake } from '../files.ts';
import { gapsOf } from '../site/state.ts';
import type { Finding, Host } from './finding.ts';
import { mainSudoers, sudoersLines } from './sudoers-lines.ts';

const WEAK_INCLUDE = / (\/\S+) (must be owned by root|cannot be (?:group|world)-writable)$/;

export async function* checkSudoers(): AsyncGenerator<Finding> {
  const host = { severity: 'error', sites: [] as string[] } as const;
  const { status, stderr, stdout } = await runBounded(['visudo', '-c']);
  // Without a status there is no visudo, which the check of programs reports.
  if (status) {
    const faults = `${stderr}\n${stdout}`
      .split('\n')
      .filter((line) => line && !line.endsWith('parsed OK'));
    const message = `"visudo -c" fails, so no rule can be written: ${faults.join(' ')}`;
    yield { id: 'sudoers-invalid', ...host, message, cure: mendSudoers(faults) };
  }

  const sites = sitesWithRules();
  const read = new Set(sudoersLines().map(({ file }) => file));
  const isRead = (site: string): boolean => rulesOf(site).some(({ file }) => read.has(file));
  const main = mainSudoers();
  if (existsSync(main) && sites.length > 0 && !sites.some(isRead)) {
    const message = `${main} does not include ${SUDOERS_FOLDER}, so sudo reads none of siterun's rules. The fix puts every file there in force: look at them first.`;
    const line = shellLine('printf', '\\n%s\\n', `#includedir ${SUDOERS_FOLDER}`);
    const cure = [`${line} | ${asRoot('tee', '-a', main)}`, asRoot('visudo', '-c')];
    yield { id: 'sudoers-not-included', ...host, message, cure };
  }

  for (const site of sites.filter((name) => !existsSync(policyFile(name)))) {
    yield {
      id: 'rule-stale',
      severity: 'warning',
      sites: [site],
      message: `${String(rulesOf(site)[0]?.file)} has a rule for ${site}, which has no policy. Its callers would reach the next site of that name.`,
      cure: [siterun('site', 'remove', site)],
    };
  }
}

export function* checkApplied({ sites }: Host): Generator<Finding> {
  for (const { name, policy, accounts } of sites) {
    const about = { severity: 'error', sites: [name] } satisfies Partial<Finding>;
    const apply = siterun('apply', name);
    const file = ruleFile(name);
    if (isForeignRule(file)) {
      const message = `siterun did not write ${file}, and will not replace it. The fix renames it so that sudo passes over it.`;
      const cure = [asRoot('mv', '--backup=numbered', file, `${file}.foreign`), apply];
      yield { id: 'rule-foreign', ...about, message, cure };
      continue;
    }
    const gaps = gapsOf(name, policy, accounts.uid);
    if (gaps.length === 0) continue;
    const ownersJob = gaps.some(({ what }) => what === 'root') && !rootCanMake(policy.root);
    const cure = [...(ownersJob ? [asUser(policy.owner, 'mkdir', '-p', policy.root)] : []), apply];
    yield { id: 'not-applied', ...about, message: gaps.map(({ cause }) => cause).join(' '), cure };
  }
}

function mendSudoers(faults: string[]): string[] {
  const cures = faults.flatMap((line) => {
    const [, file, problem = ''] = /^(?:visudo: )?(\/[^:\s]+): ?(.*)/.exec(line) ?? [];
    if (file === undefined) return [];
    if (problem.startsWith('bad permissions')) return [asRoot('chmod', '440', file)];
    if (problem.startsWith('wrong owner')) return [asRoot('chown', 'root:root', file)];
    // sudo-rs blames the line that includes such a file.
    const [, included = '', fault] = WEAK_INCLUDE.exec(problem) ?? [];
    if (fault === 'must be owned by root') return [asRoot('chown', 'root:root', included)];
    if (fault !== undefined) return [asRoot('chmod', 'go-w', included)];
    return [asRoot('visudo', '-f', file)];
  });
  return cures.length > 0 ? [...new Set(cures)] : [asRoot('visudo')];
}
