// A site that is little but its data: a real database, and uploads.
import { ENGINES } from '../deploy/engines.ts';

const URLS = {
  sqlite: (name) => `sqlite:///srv/${name}/site.sqlite`,
  mariadb: (name) => `mysql://${name}:pw@localhost/${name}`,
  postgresql: (name) => `pgsql://${name}:pw@127.0.0.1/${name}`,
};
export const GRANTS = ['backup', 'import', 'restore', 'status'];
let count = 0;

export async function addDataSite(server, engine = 'sqlite', { steps = GRANTS, ...fields } = {}) {
  const name = `data${++count}`;
  const urlFile = `/home/${name}/database.url`;
  const site = await server.addSite(
    {
      database: { urlFile },
      permissions: { writable: ['uploads'] },
      deploy: { drainSeconds: 0 },
      ...fields,
    },
    name,
  );
  const keys = [{ name: 'pipeline', publicKey: site.key.publicKey, steps }];
  const setPolicy = (changes) => site.setPolicy({ keys, ...changes });
  await setPolicy();
  const setUrl = (url) =>
    server.sh(`cat | install -m 600 -o ${name} /dev/stdin ${urlFile}`, { input: url });
  await setUrl(URLS[engine](name));
  await server.sh(ENGINES[engine].create(name));
  const sql = (input) => server.sh(ENGINES[engine].client(name), { input });
  await sql("CREATE TABLE notes (note VARCHAR(99)); INSERT INTO notes VALUES ('first');");

  /** Runs a command for this site as jenkins. Returns its result, `exit` and `shown`. */
  async function siterun(command, ...args) {
    const { stdout, stderr, exitCode } = await site.cli([command, name, ...args, '--json']);
    if (!stdout) throw new Error(stderr);
    const result = JSON.parse(stdout);
    return { ...result, ...result.steps[0]?.details, exit: exitCode, shown: stderr };
  }

  async function succeeds(...words) {
    const result = await siterun(...words);
    if (result.exit !== 0) throw new Error(result.shown);
    return result;
  }

  const notes = () => sql('SELECT note FROM notes ORDER BY note;');
  const file = `/home/jenkins/${name}.tar`;
  return {
    ...site,
    setPolicy,
    setUrl,
    sql,
    notes,
    siterun,
    succeeds,
    file,
    url: URLS[engine](name),
  };
}
