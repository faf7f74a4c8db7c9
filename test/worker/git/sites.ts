export const deploy = (ref) => ({ type: 'git', ref });

/** Returns a function that makes a Drupal site with a repository of its own. */
export function gitSites(server) {
  let count = 0;
  return async (settings) => {
    const repository = await server.addRepository(`repository${++count}`);
    const git = { url: repository.url, ...settings };
    const site = await server.addSite({ profile: 'drupal', docroot: 'web', git });
    const setGit = (changes, more) => site.setPolicy({ git: { ...git, ...changes }, ...more });
    return { site, repository, setGit };
  };
}
