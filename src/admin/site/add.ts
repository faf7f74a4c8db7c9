import { alignColumns } from '../../report/columns.ts';
import { policyFile } from '../../system/paths.ts';
import { assertInstalled, rootCanMake } from '../apply/apply.ts';
import { assertRuleCanGoIn } from '../apply/sudoers.ts';
import { shellLine, siterun } from '../command-line.ts';
import type { Say } from '../files.ts';
import { createOwner, createRootAsOwner } from './create.ts';
import { previewFix } from './fix-preview.ts';
import { planSite, type AddOptions, type Plan } from './plan.ts';
import { policyText } from './policy-text.ts';
import { assertNewSite, savePolicy, vetPolicy } from './save-policy.ts';

/** Takes a folder to a site that jobs can run on. It changes no file in that folder. */
export async function addSite(site: string, options: AddOptions, say: Say): Promise<void> {
  assertInstalled();
  assertNewSite(site);
  const plan = planSite(site, options);
  const { root, owner, makes } = plan;
  const text = policyText(site, plan);
  vetPolicy(site, text, makes.owner ? owner.value : undefined);
  await assertRuleCanGoIn(site);

  [...describe(plan), ...plan.notes, ''].forEach((line) => say(line));
  if (options.dryRun) {
    if (makes.owner) say(`Would make the user ${owner.value}.`);
    if (makes.root) say(`Would make ${root}.`);
    return say(`Would write ${policyFile(site)}:\n\n${text.trimEnd()}`);
  }
  if (makes.owner) {
    await createOwner(site, owner.value, say);
    vetPolicy(site, text);
  }
  if (makes.root && !rootCanMake(root)) await createRootAsOwner(root, owner.value, say);
  await savePolicy(site, { text }, say);
  say(`${site}: wrote ${policyFile(site)}`);

  const preview = makes.root ? [] : ['', ...(await previewFix(site))];
  [...preview, '', ...nextSteps(site, plan)].forEach((line) => say(line));
}

function describe(plan: Plan): string[] {
  const { owner, group, webUser, profile, docroot, layout, gitUrl, multisite } = plan;
  const fields = {
    owner,
    group,
    webUser,
    profile,
    docroot,
    layout,
    'git.url': gitUrl,
    'drush.uris': multisite && { value: multisite.uris.join(', '), because: 'found several sites' },
  };
  return alignColumns(
    Object.entries(fields).flatMap(([key, found]) =>
      found ? [[key, found.value, `(${found.because})`]] : [],
    ),
  );
}

function nextSteps(site: string, { gitUrl, branches }: Plan): string[] {
  const ref = branches.find((branch) => !branch.includes('*')) ?? 'main';
  const noRemote = [
    'The site has no git remote. Deploy an artifact, or name one first:',
    `  ${siterun('site', 'set', site, 'git.url=URL')}`,
  ];
  return [
    ...(gitUrl ? [] : noRemote),
    `Store the private key in Jenkins as the credential ${site}-deploy. The Jenkinsfile line is:`,
    `  siteDeploy site: '${site}', credentialsId: '${site}-deploy', ref: env.GIT_BRANCH`,
    'From a shell, as root or with --key FILE:',
    `  ${shellLine('siterun', 'deploy', site, '--ref', ref)}`,
    'Check the set-up first:',
    `  ${siterun('doctor', site)}`,
  ];
}
