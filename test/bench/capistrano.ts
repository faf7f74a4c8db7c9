import { asJenkins } from './measure.ts';

const CAPFILE = `require 'capistrano/setup'
require 'capistrano/deploy'
require 'capistrano/scm/git'
install_plugin Capistrano::SCM::Git
`;

/**
 * A site that jenkins deploys over loopback ssh, and that keeps two releases. `build` runs in the new
 * release before it is published, and `afterwards` once it is.
 */
export async function capistrano(
  server,
  url,
  { files = [], folders = [], build = [], afterwards = [] } = {},
) {
  const [root, user] = ['/var/www/capistrano', 'sync-user'];
  const ssh = await server.allowSsh({ owner: 'jenkins' });
  await server.sh(`install -d -o ${user} ${root}`);
  const hook = (event, name, commands) =>
    commands.length === 0
      ? ''
      : `after '${event}', :${name} do
          on(roles(:app)) { execute "cd #{release_path} && ${commands.join(' && ')}" }
        end`;
  const settings = {
    Capfile: CAPFILE,
    'config/deploy.rb': `set :application, 'peer'
      set :repo_url, '${url}'
      set :branch, 'main'
      set :deploy_to, '${root}'
      set :keep_releases, 2
      set :linked_files, ${JSON.stringify(files)}
      set :linked_dirs, ${JSON.stringify(folders)}
      ${hook('deploy:updated', 'build', build)}
      ${hook('deploy:published', 'afterwards', afterwards)}`,
    'config/deploy/production.rb': `server 'localhost', user: '${user}', roles: %w[app], ssh_options: { keys: ['${ssh.identityFile}'], verify_host_key: :never }\n`,
  };
  for (const [name, text] of Object.entries(settings))
    await server.write(`/home/jenkins/cap/${name}`, text, { user: 'jenkins' });
  return { root, user, deploy: asJenkins(server, 'cd cap; cap production deploy') };
}
