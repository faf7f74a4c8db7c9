import type { Application } from '../application.ts';

/** The policy says all. `site add` falls back on this. */
export const generic: Application = { paths: {}, usualDocroot: '.', marksFor: () => undefined };
