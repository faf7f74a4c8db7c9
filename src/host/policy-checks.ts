// Mistakes in a policy that `apply` catches, beyond those for which a job would be refused.
import { SiterunError } from '../job/errors.ts';
import { lookUp } from '../policy/accounts.ts';
import { assertRootOwnedProgram } from '../policy/load.ts';
import { policyFile } from '../policy/paths.ts';
import type { Policy } from '../policy/policy.schema.ts';

/** `roots` has the root of every site on the host. */
export function checkPolicy(site: string, policy: Policy, roots: Map<string, string>): void {
  const refuse = (cause: string, cure: string): never => {
    throw new SiterunError('POLICY_INVALID', `${policyFile(site)}: ${cause}`, cure);
  };
  for (const caller of policy.callers) {
    lookUp(caller.startsWith('%') ? 'group' : 'passwd', [caller.replace('%', '')]);
  }

  for (const command of Object.values(policy.reload).flat()) {
    assertRootOwnedProgram(command);
    const word = command.find((candidate) =>
      [...roots.values()].some((root) => candidate.includes(`${root}/`)),
    );
    if (word)
      refuse(
        `a reload runs as root and names ${word}, which a site's owner can change.`,
        'Move that file.',
      );
  }

  // The first entry that fits a signature decides, so a second with other limits would mislead.
  const { keys } = policy;
  for (const values of [
    keys.map(({ name }) => name),
    keys.map(({ publicKey }) => publicKey.split(' ')[1]),
  ]) {
    const twice = keys[values.findIndex((value, index) => values.indexOf(value) !== index)];
    if (twice)
      refuse(
        `the key "${twice.name}" repeats the name or publicKey of another.`,
        'Keep one entry for each key.',
      );
  }

  // Each site has a lock of its own, so their jobs would run in one tree at once.
  const twin = [...roots].find(([other, root]) => other !== site && root === policy.root);
  if (twin)
    refuse(
      `its root is that of ${twin[0]} too.`,
      'Use one policy for one tree, with a key for each pipeline.',
    );
}
