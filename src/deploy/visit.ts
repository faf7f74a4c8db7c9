// One visit of the health check's, and whether its answer is good.
import { tolerate } from '../protocol/errors.ts';
import { quote } from '../protocol/validation.ts';
import type { Context } from '../worker/context.ts';
import { isMarked, withToken } from './gate/files.ts';
import { authorizationOf, getPage, type Page } from './get-page.ts';
import type { Journal } from './journal.ts';
import type { Health } from './served.ts';

const MAX_REDIRECTS = 4;

/** With `status: auto` it follows a redirect within the site, such as to a login page. */
export async function visit(health: Health, site: Context, redirects = 0): Promise<Page> {
  const ask = (token: Record<string, string>): Promise<Page> =>
    getPage(health, { ...authorizationOf(site), ...token }, site);
  const page = await (isMarked(site) ? withToken('', site, ask) : ask({}));
  const url =
    health.status === 'auto' && redirects < MAX_REDIRECTS && sameSiteAt(page.location, health);
  return url ? visit({ ...health, url }, site, redirects + 1) : page;
}

/** The address that the check already uses, with another path. No redirect leads it to another server. */
export function sameSiteAt(
  location: string | undefined,
  { url, host }: Pick<Health, 'url' | 'host'>,
): string | undefined {
  const own = new URL(url);
  const asVisitor = new URL(`${own.protocol}//${host ?? own.host}${own.pathname}`);
  const next = location === undefined ? undefined : tolerate(() => new URL(location, asVisitor));
  if (next?.protocol !== own.protocol || next.hostname !== asVisitor.hostname) return undefined;
  return own.origin + next.pathname + next.search;
}

export function isGoodStatus(status: number, wanted: Health['status'], before?: number): boolean {
  if (wanted !== 'auto') return status === wanted;
  const workedBefore = before !== undefined && before < 400;
  return status < 400 || (status < 500 && !workedBefore);
}

export function judge(
  page: Page,
  health: Health,
  version: string,
  { answeredBefore }: Journal,
): string | undefined {
  const { status, location, rawHeaders, body } = page;
  if (!isGoodStatus(status, health.status, answeredBefore)) {
    const to = location ? ` to ${quote(location.slice(0, 200))}` : '';
    const needsPassword = status === 401 && !health.credentialsFile;
    const hint = needsPassword ? ' (a password goes in deploy.health.credentialsFile)' : '';
    const wanted = health.status === 'auto' ? answeredBefore : health.status;
    return `answers ${status}${to}${wanted && wanted !== status ? `, not ${wanted}` : ''}${hint}`;
  }
  if (health.text && !body.includes(health.text))
    return `answers without the text ${quote(health.text)}`;
  const short = version.slice(0, 12);
  const shown = [body, ...rawHeaders].some((text) => text.includes(short));
  return health.revision && !shown ? `does not show the revision ${short}` : undefined;
}
