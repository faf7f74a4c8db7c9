// Up to the last @ of the authority, since people leave an @ in a password unescaped.
const USER_INFO = /\b([a-z][a-z0-9+.-]{0,30}:\/\/)([^\s/]+)@/gi;
// Forges take an access token in the user's place.
const TOKEN = /^(gh[a-z]_|github_pat_|gl[a-z]{2,4}-|[0-9a-f]{32,}$)/i;

/** The text with the password or token taken out of each address in it. */
export function withoutUrlSecrets(text: string): string {
  return text.replace(USER_INFO, (whole, scheme: string, userInfo: string) => {
    const [user = '', ...password] = userInfo.split(':');
    if (password.length === 0 && !TOKEN.test(user)) return whole;
    // Over http, the "user" beside a password is often the token itself.
    return /^http/i.test(scheme) || user === '' || TOKEN.test(user) ? scheme : `${scheme}${user}@`;
  });
}
