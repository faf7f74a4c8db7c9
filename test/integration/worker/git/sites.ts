export const deploy = (ref) => ({ type: 'git', ref });

/** Returns a function that makes a site, laid out as Drupal's are, with a repository of its own. */
export function gitSites(server) {
  let count = 0;
  return async (settings) => {
    const repository = await server.addRepository(`repository${++count}`);
    const git = { url: repository.url, ...settings };
    const permissions = { writable: ['web/sites/*/files'], private: ['web/sites/*/settings.php'] };
    const site = await server.addSite({ git, permissions });
    const setGit = (changes, more) => site.setPolicy({ git: { ...git, ...changes }, ...more });
    return { site, repository, setGit };
  };
}
