// A backup and a restore of 1 GB on each engine, beside its bare clients and gzip.
import { addDataSite } from '../integration/backups/data-site.ts';
import { startEngine } from '../integration/deploy/engines.ts';
import { compare, measure, measureJob, peaksOf, row, secondsOf } from './measure.ts';

const ROWS = 1_000_000;
const OURS = ['cli', 'helper', 'worker'];

/** A row has 1,000 bytes of text, of which a quarter is as good as random. */
const bodyFrom = (hash) =>
  [0, 1, 2, 3]
    .map(
      (salt) =>
        `${hash(salt)}, '${'<p>Some words of an article. </p>'.repeat(6).padEnd(186, '.')}'`,
    )
    .join(', ');

const SET_UPS = {
  mariadb: {
    fill: `INSERT INTO pages SELECT seq, CONCAT(${bodyFrom((salt) => `SHA2(seq * 4 + ${salt}, 256)`)}) FROM seq_1_to_${ROWS};`,
    dump: (name) => `mariadb-dump -u${name} -ppw --single-transaction ${name}`,
    load: (name) => `mariadb -u${name} -ppw ${name}`,
  },
  postgresql: {
    fill: `INSERT INTO pages SELECT n, concat(${bodyFrom((salt) => `encode(sha256(int8send(n * 4 + ${salt})), 'hex')`)}) FROM generate_series(1::INT8, ${ROWS}) n;`,
    dump: (name) => `PGPASSWORD=pw pg_dump -h 127.0.0.1 --clean --table=pages ${name}`,
    load: (name) => `PGPASSWORD=pw psql -q -h 127.0.0.1 -v ON_ERROR_STOP=1 ${name}`,
  },
  sqlite: {
    fill: `INSERT INTO pages SELECT value, concat(${bodyFrom(() => 'hex(randomblob(32))')}) FROM generate_series(1, ${ROWS});`,
    dump: (name) =>
      `sqlite3 /srv/${name}/site.sqlite '.backup /srv/${name}/copy' && cat /srv/${name}/copy`,
    load: (name) =>
      `{ cat >/srv/${name}/copy && sqlite3 /srv/${name}/site.sqlite '.restore /srv/${name}/copy'; }`,
  },
};

export async function databases(server) {
  for (const [engine, { fill, dump, load }] of Object.entries(SET_UPS)) {
    if (engine !== 'sqlite') await startEngine(server, engine);
    const site = await addDataSite(server, engine);
    await site.sql(`CREATE TABLE pages (id INT PRIMARY KEY, body TEXT); ${fill}`);

    // Each is watched for memory, so each pays for the watching.
    const ours = (...args) =>
      server.sh('sync').then(() => measureJob(server, site, args, { memory: true }));
    const bare = (script) =>
      server.sh('sync').then(() =>
        measure(server, ['bash', '-c', `set -o pipefail; cd /srv; ${script}`], {
          memory: true,
          user: site.name,
        }),
      );
    const file = `/var/tmp/${site.name}.gz`;
    await bare(`${dump(site.name)} >/dev/null`);

    const dumped = await bare(`${dump(site.name)} | gzip >${file}`);
    const backedUp = await ours('backup', site.name);
    const [{ id, bytes }] = (await site.succeeds('status')).backups;
    const megabytes = (count) => `${Math.round(count / 1e6)} MB`;
    row(
      `${engine}: backup, to ${megabytes(bytes)}`,
      `${secondsOf(backedUp.seconds)}; ${peaksOf(backedUp, OURS)}`,
    );
    compare(
      `peer: dump | gzip, to ${megabytes(await server.sh(`stat -c %s ${file}`))}`,
      dumped.seconds,
      backedUp.seconds,
    );

    const loaded = await bare(`zcat ${file} | ${load(site.name)}`);
    const restored = await ours('restore', site.name, id);
    row(
      `${engine}: restore, with its backup first`,
      `${secondsOf(restored.seconds)}; ${peaksOf(restored, OURS)}`,
    );
    compare(
      'peer: dump | gzip, then zcat | client',
      dumped.seconds + loaded.seconds,
      restored.seconds,
    );

    await site.sql(`DROP TABLE pages; ${engine === 'sqlite' ? 'VACUUM;' : ''}`);
    const alone = await ours('restore', site.name, id);
    row(
      `${engine}: restore into an empty database`,
      `${secondsOf(alone.seconds)}; ${peaksOf(alone, OURS)}`,
    );
    compare('peer: zcat | client', loaded.seconds, alone.seconds);
    if ((await site.sql('SELECT count(*) FROM pages;')) !== String(ROWS))
      throw new Error('rows are missing');

    const downloaded = await ours('backup', site.name, '--id', id, '--output', site.file);
    row(`${engine}: download`, `${secondsOf(downloaded.seconds)}; ${peaksOf(downloaded, OURS)}`);
  }
}
