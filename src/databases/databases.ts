import type { Driver, Engine } from './engine.ts';
import { mysql } from './mysql/engine.ts';
import { postgresql } from './postgresql/engine.ts';
import { sqlite } from './sqlite/engine.ts';

/** Every kind of database. */
export const DATABASES: Record<Driver, Engine> = { sqlite, mysql, pgsql: postgresql };

export const DRIVERS = Object.keys(DATABASES) as Driver[];
