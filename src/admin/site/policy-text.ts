import { Document, isMap, isScalar, isSeq, type Node } from 'yaml';
import { applicationOf } from '../../applications/applications.ts';
import { valueAt } from '../../policy/compile/defaults.ts';
import type { Plan } from './plan.ts';

export const YAML_STYLE = { lineWidth: 0, flowCollectionPadding: false } as const;

/** A short policy. Its comments are fixed text, so nothing from the tree can end one and add a key. */
export function policyText(site: string, plan: Plan): string {
  const hostSets = (key: string): boolean => valueAt(plan.defaults, key.split('.')) !== undefined;
  const unlessHostSets = <T>(key: string, value: T): T | undefined =>
    hostSets(key) ? undefined : value;
  const { findsItsDatabase, recipe } = applicationOf({ profile: plan.profile.value });
  const { shared = [], sharedAs = {}, links = {} } = plan.sharedLinks ?? {};
  const unlessEmpty = <T extends object>(value: T): T | undefined =>
    Object.keys(value).length > 0 ? value : undefined;
  const document = new Document({
    version: 1,
    owner: plan.owner.value,
    group: plan.group.value,
    webUser: plan.webUser?.value,
    phpRunsAsOwner: plan.phpAsOwner,
    root: plan.root,
    profile: plan.profile.value,
    docroot: plan.docroot.value,
    layout: plan.layout.value === 'in-place' && !hostSets('layout') ? undefined : plan.layout.value,
    database: findsItsDatabase ? 'auto' : undefined,
    callers: plan.callers,
    keys: plan.keys,
    git: plan.gitUrl && {
      url: plan.gitUrl.value,
      branches: plan.areBranchesGiven
        ? plan.branches
        : unlessHostSets('git.branches', plan.branches),
      ...plan.git,
      exportIgnore: unlessHostSets('git.exportIgnore', plan.git.exportIgnore),
    },
    drush: plan.multisite,
    deploy: {
      recipe: recipe && unlessHostSets('deploy.recipe', true),
      strict: unlessHostSets('deploy.strict', true),
      multisite: plan.multisite && true,
      shared: unlessEmpty(shared),
      sharedAs: unlessEmpty(sharedAs),
      links: unlessEmpty(links),
      health: {
        url: 'auto',
        ...plan.health,
        status: unlessHostSets('deploy.health.status', 'auto'),
      },
    },
    permissions: plan.skip.length > 0 ? { skip: plan.skip } : undefined,
  });
  document.commentBefore = [
    ` The policy of the site ${site}. It takes effect when it is saved, and holds no secret.`,
    ` After a change of owner, root, callers or serve, run: sudo siterun apply ${site}`,
  ].join('\n');
  const comments = {
    owner: 'every step runs as this user',
    group: 'the web server reads through this group',
    webUser: 'whom PHP runs as',
    profile: 'decides the modes, and where the web server may write',
    docroot: 'the directory that is served',
    layout:
      plan.layout.value === 'releases'
        ? 'root holds releases/, shared/ and the link current'
        : 'root holds the code itself',
    database: "backups use the account in the application's own configuration",
    callers: 'who may submit a job through sudo',
    'git.branches': 'what may be deployed',
    'git.directory': 'the part of the repository that is deployed',
    'git.into': 'where in the site the repository goes',
    'git.exportIgnore': 'leave out what .gitattributes marks export-ignore',
    'deploy.recipe': "a deploy runs the application's own migrations and caches",
    'deploy.strict': 'a release that lacks a file, its packages or a shared path does not go live',
    'deploy.shared': 'what each release links to shared/, beside the paths of the profile',
    'deploy.health.url': plan.health
      ? "from the web server's configuration"
      : 'wherever "site serve" serves it',
    'deploy.health.status': 'no server error, and no 4xx that the site did not give before',
    'drush.uris': "the other sites in Drupal's sites directory",
    'deploy.multisite': 'a deploy backs up, updates and checks each of them',
    'permissions.skip': "the owner's personal files, which fix leaves alone",
  };
  for (const [key, comment] of Object.entries(comments)) {
    const node = document.getIn(key.split('.'), true) as Node | undefined;
    if (isSeq(node)) node.flow = true;
    if (node) node.comment = ` ${comment}`;
  }
  const pairs = isMap(document.contents) ? document.contents.items : [];
  const keys = pairs.map(({ key }) => key).find((key) => isScalar(key) && key.value === 'keys');
  if (isScalar(keys))
    keys.commentBefore = ' Who may sign a job. A key can also have steps and expires.';
  return document.toString(YAML_STYLE);
}
