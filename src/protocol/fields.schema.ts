// Pieces that several schemas share. A `description` completes the sentence "FIELD must be ...",
// so it serves both editors and error messages.

export const text = <const P extends string, const D extends string>(pattern: P, description: D) =>
  ({ type: 'string', maxLength: 4096, pattern, description }) as const;

export const listOf = <const T>(items: T) => ({ type: 'array', maxItems: 1000, items }) as const;

export const record = <const P, const R extends readonly string[] = []>(
  properties: P,
  required: R = [] as unknown as R,
) => ({ type: 'object', additionalProperties: false, required, properties }) as const;

export const mapOf = <const V>(
  key: { pattern: string; description: string },
  additionalProperties: V,
) => {
  const propertyNames = { pattern: key.pattern, description: key.description };
  return { type: 'object', maxProperties: 1000, propertyNames, additionalProperties } as const;
};

export const flag = { type: 'boolean', description: 'true or false' } as const;
export const count = { type: 'integer', minimum: 0 } as const;
export const version = { type: 'integer', const: 1, description: '1' } as const;

export const site = text('^[a-z0-9][a-z0-9.-]{0,62}$', 'a site name, such as alpha');
export const source = text(
  '^(([A-Za-z0-9_][A-Za-z0-9_.-]{0,252}|\\[[0-9A-Fa-f:.]{2,45}\\]):)?[a-z0-9][a-z0-9.-]{0,62}$',
  'a site name, or HOST:SITE for a site on another server',
);
export const name = text(
  '^[A-Za-z0-9][A-Za-z0-9._:@-]{0,63}$',
  'a name of up to 64 letters, digits and . _ : @ -',
);
export const account = text('^[A-Za-z_][A-Za-z0-9_.@-]{0,63}$', 'a user or group name');
export const duration = text('^[1-9][0-9]{0,4}[smh]$', 'a duration, such as 90s, 10m or 2h');
export const variable = text('^[A-Za-z_][A-Za-z0-9_]{0,127}$', 'an environment variable name');
export const value = {
  ...text('^[^\\u0000]*$', 'text of up to 32,768 characters, without NUL'),
  maxLength: 32768,
} as const;
export const line = text('^[^\\u0000-\\u001f\\u007f]+$', 'one line of text');
export const commit = text('^([0-9a-f]{40}|[0-9a-f]{64})$', 'a full commit id in lower case');
export const stamp = text(
  '^\\d{8}-\\d{6}-[0-9a-f]{4}$',
  'the id of a release or a backup, such as 20270105-100000-1a2b',
);
export const drushCommand = text('^[a-z][a-z0-9:_-]{0,63}$', 'a full Drush command name');
export const drushOption = text('^[a-z][a-z0-9_-]{0,63}$', 'a long option name, without dashes');
/** Bytes that travel beside a job or its result. */
export const digested = record(
  {
    size: { type: 'integer', minimum: 1, maximum: Number.MAX_SAFE_INTEGER },
    sha256: text('^[0-9a-f]{64}$', 'a SHA-256 digest in lower-case hexadecimal'),
  },
  ['size', 'sha256'],
);
