import { existsSync, readdirSync } from 'node:fs';
import { CONFIG, SITE_NAME } from '../system/paths.ts';

export const siteOfFile = (name: string): string | undefined =>
  name.endsWith('.yaml') && SITE_NAME.test(name.slice(0, -5)) ? name.slice(0, -5) : undefined;

/** The sites that have a policy. */
export function policyNames(): string[] {
  const folder = `${CONFIG}/sites`;
  return (existsSync(folder) ? readdirSync(folder) : [])
    .sort()
    .flatMap((name) => siteOfFile(name) ?? []);
}
