// An application's errors quote its settings, and what a job prints ends in a build's log.
import { join } from 'node:path';
import { tolerate } from '../protocol/errors.ts';
import { readOrEmpty } from '../system/files.ts';
import type { Context } from '../worker/context.ts';
import { matching } from '../worker/matching.ts';

const SECRET_NAME = /PASS|SECRET|TOKEN|SALT|(^|_)KEY$/;
const ASSIGNMENT = /^\s*(?:export\s+)?(\w+)\s*=\s*(["']?)(.*?)\2\s*$/gm;
/** Hiding anything shorter would garble the output, and give it away by where it does. */
const MIN_LENGTH = 6;

/** Keeps the passwords in the site's .env files out of the job's output from here on. */
export function hideSecretsOf({ root, policy, channel }: Context): void {
  const patterns = policy.application.secrets.filter((path) => /^\.env(?!.*\.php$)/.test(path));
  const files = tolerate(() => matching(root, patterns)) ?? [];
  channel.hide(files.flatMap((file) => secretsIn(readOrEmpty(join(root, file)))));
}

export function secretsIn(text: string): string[] {
  const secrets = [...text.matchAll(ASSIGNMENT)].flatMap(([, name = '', , value = '']) => {
    const password = /:\/\/[^:/@]*:(.*)@/.exec(value)?.[1];
    // Symfony takes what stands between two percent signs for a parameter, and names it.
    if (password)
      return [password, tolerate(() => decodeURIComponent(password)) ?? '', ...password.split('%')];
    return SECRET_NAME.test(name) ? [value] : [];
  });
  return [...new Set(secrets)].filter((secret) => secret.length >= MIN_LENGTH);
}
