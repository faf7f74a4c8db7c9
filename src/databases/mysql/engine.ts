import { answerOf } from '../client.ts';
import type { Engine } from '../engine.ts';
import { endAndAwait } from '../sessions.ts';
import { flawOfTextDump, startsLike } from '../text-dump.ts';
import { catalogOf } from './catalog.ts';
import { select, sqlClient } from './client.ts';
import { dump } from './dump.ts';
import { assertCanLoadBack, load } from './load.ts';

const FORMAT = {
  tool: 'mysqldump',
  start: /^-- (MySQL|MariaDB) dump /m,
  end: /^-- Dump completed.*\s*$(?![^])/m,
};
const PHPMYADMIN = {
  tool: 'phpMyAdmin',
  start: /^-- phpMyAdmin [^]*^START TRANSACTION;/m,
  end: /COMMIT;\s*(\/\*!.*\s*)*$/,
};
/** Also with no comments, and from other tools. */
const ANY_DUMP = /^(-- (MySQL|MariaDB) dump |-- phpMyAdmin |\/\*M?!\d{5})|\) ENGINE=/m;

const OTHER_SESSIONS = `FROM information_schema.processlist WHERE id <> CONNECTION_ID()
  AND db = DATABASE() AND user = SUBSTRING_INDEX(CURRENT_USER(), '@', 1)`;

/** MySQL and MariaDB. */
export const mysql: Engine = {
  title: 'MySQL or MariaDB',
  schemes: ['mysql', 'mariadb', 'mysqli', 'mysql2', 'pdo-mysql'],
  extension: 'sql',

  async identify(target) {
    const columns = ['@@hostname', '@@port', '@@datadir', 'DATABASE()'];
    return JSON.stringify(await select(columns, '', target));
  },
  tablesOf: async (target) => (await catalogOf(target)).tables,
  assertCanLoadBack,
  dump,
  endSessions: (target) =>
    endAndAwait(
      async () => (await select(['id'], OTHER_SESSIONS, target)).flat(),
      (id) => answerOf(sqlClient(target), `KILL ${Number(id)};`),
      target,
    ),
  load,

  recognizes: (sample) => startsLike(sample, ANY_DUMP),
  flawOf: (sample) => flawOfTextDump(sample, FORMAT) ?? flawOfTextDump(sample, PHPMYADMIN),
};
