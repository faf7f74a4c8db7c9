import { compilePolicy } from '../../policy/compile/compile.ts';
import type { Policy } from '../../policy/policy.schema.ts';
import { alignColumns } from '../../report/columns.ts';
import { policyFile } from '../../system/paths.ts';
import { peekAt } from '../../system/tenant-tree.ts';
import { assertInstalled } from '../apply/apply.ts';
import { assertRuleCanGoIn } from '../apply/sudoers.ts';
import { rootCanMake } from '../files.ts';
import type { Voice } from '../voice.ts';
import { addAgain } from './add-again.ts';
import { removeAddRecord, writeAddRecord } from './add-record.ts';
import { createOwner, createAsOwner, firstFoldersOf } from './create.ts';
import { detectLinks } from './detect-links.ts';
import { previewFix } from './fix-preview.ts';
import { nextSteps } from './next-steps.ts';
import { planSite, type AddOptions, type Plan } from './plan.ts';
import { policyText } from './policy-text.ts';
import { digestOf } from './request.ts';
import { hasPolicy, savePolicy, vetPolicy } from './save-policy.ts';
import { describeWebWritable } from './web-writable.ts';

/** Takes a folder to a site that jobs can run on. It changes no file in that folder. */
export async function addSite(site: string, options: AddOptions, voice: Voice): Promise<void> {
  const { say, did } = voice;
  assertInstalled();
  if (hasPolicy(site)) return addAgain(site, options, voice);
  const plan = withSharedLinks(site, planSite(site, options));
  const { root, owner, makes } = plan;
  const text = policyText(site, plan);
  vetPolicy(site, text, makes.owner ? owner.value : undefined);
  await assertRuleCanGoIn(site);

  [...describe(plan), ...plan.notes, ''].forEach((line) => say(line));
  const policy = policyOf(site, plan);
  const open = makes.root ? [] : await describeWebWritable(site, policy, plan.code);
  if (options.dryRun) {
    open.forEach((line) => say(line));
    if (makes.owner) say(`Would make the user ${owner.value}.`);
    if (makes.root) say(`Would make ${root}.`);
    return say(`Would write ${policyFile(site)}:\n\n${text.trimEnd()}`);
  }
  if (makes.owner) {
    await createOwner(site, owner.value, did);
    vetPolicy(site, text);
  }
  if (makes.root && !rootCanMake(root)) await createAsOwner([root], owner.value, did);
  const firstFolders = makes.root ? firstFoldersOf(policy) : [];
  // Before the policy, so that a run that is cut short leaves no policy without its record.
  writeAddRecord(site, { ...digestOf({ ...options, keys: plan.keys }), firstFolders });
  try {
    await savePolicy(site, { text }, voice);
  } catch (error) {
    removeAddRecord(site);
    throw error;
  }
  did(`${site}: wrote ${policyFile(site)}`);
  await createAsOwner(firstFolders, owner.value, did);

  const preview = makes.root ? [] : ['', ...(await previewFix(site))];
  [...open, ...preview, '', ...nextSteps(site, plan, policy)].forEach((line) => say(line));
}

const policyOf = (site: string, plan: Plan): Policy =>
  compilePolicy(site, { name: 'The new policy', bytes: Buffer.from(policyText(site, plan)) }, plan);

/** Only the policy so far says which of them the profile has already. */
function withSharedLinks(site: string, plan: Plan): Plan {
  if (plan.code === '.') return plan;
  const found = peekAt(plan.root, (tree) => detectLinks(tree, plan.code, policyOf(site, plan)));
  return { ...plan, sharedLinks: found?.keys, notes: [...plan.notes, ...(found?.notes ?? [])] };
}

function describe(plan: Plan): string[] {
  const { owner, group, webUser, profile, docroot, layout, gitUrl, multisite, health } = plan;
  const { shared = [], sharedAs = {}, links = {} } = plan.sharedLinks ?? {};
  const linked = [...new Set([...shared, ...Object.keys(sharedAs), ...Object.keys(links)])];
  const fields = {
    owner,
    group,
    webUser,
    profile,
    docroot,
    layout,
    'git.url': gitUrl,
    'drush.uris': multisite && { value: multisite.uris.join(', '), because: 'found several sites' },
    'deploy.shared': linked.length > 0 && {
      value: linked.join(', '),
      because: `linked in ${plan.code}`,
    },
    'deploy.health': health && {
      value: [health.url, health.host].filter(Boolean).join(' as '),
      because: 'a virtual host serves it',
    },
  };
  return alignColumns(
    Object.entries(fields).flatMap(([key, found]) =>
      found ? [[key, found.value, `(${found.because})`]] : [],
    ),
  );
}
