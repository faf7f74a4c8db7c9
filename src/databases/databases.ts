import type { Engine } from './engine.ts';
import { mysql } from './mysql/engine.ts';
import { postgresql } from './postgresql/engine.ts';
import { sqlite } from './sqlite/engine.ts';

/** Every kind of database, by the name of PHP's driver for it. */
export const DATABASES = { sqlite, mysql, pgsql: postgresql } satisfies Record<string, Engine>;

export function engineNamed(driver: unknown): Engine | undefined {
  return Object.entries(DATABASES).find(([name]) => name === driver)?.[1];
}
