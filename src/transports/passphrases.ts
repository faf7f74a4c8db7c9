// The variables that hold a passphrase. They leave the environment before any program is started.
const PASSPHRASE_VARIABLES = ['SITERUN_KEY_PASSPHRASE', 'SITERUN_SSH_PASSPHRASE'] as const;
type Variable = (typeof PASSPHRASE_VARIABLES)[number];

const taken = new Map<Variable, string>();

export function takePassphrasesFromEnvironment(): void {
  for (const name of PASSPHRASE_VARIABLES) {
    const value = process.env[name];
    // CI services give an empty one for a key that has none.
    if (value) taken.set(name, value);
    delete process.env[name];
  }
}

export const holdsPassphrase = (name: string): boolean =>
  PASSPHRASE_VARIABLES.some((variable) => variable === name);

export const passphraseIn = (name: Variable): string | undefined => taken.get(name);
