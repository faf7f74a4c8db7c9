// Turns a schema into the source of its validator.
import { _, Ajv, type CodeKeywordDefinition, type Options } from 'ajv';
import standalone from 'ajv/dist/standalone/index.js';

type Schema = Record<string, unknown>;

/** Files that people write arrive as text, and get their types and defaults from the schema. */
export const WRITTEN = { coerceTypes: true, useDefaults: true, allErrors: true };

/** Where only a boolean can be meant, it may be spelt as any version of YAML spells it. */
const yamlBoolean: CodeKeywordDefinition = {
  keyword: 'yamlBoolean',
  code({ gen, data, it }) {
    for (const [value, words] of [
      [true, '^(true|yes|on)$'],
      [false, '^(false|no|off)$'],
    ] as const) {
      gen.if(_`typeof ${data} === "string" && new RegExp(${words}, "i").test(${data})`, () =>
        gen.assign(data, value).assign(_`${it.parentData}[${it.parentDataProperty}]`, value),
      );
    }
  },
};

export function compile(schema: object, options: Options): string {
  const ajv = new Ajv({
    code: { source: true, esm: true, lines: true },
    verbose: true,
    discriminator: true,
    // Counting lengths in UTF-16 units spares the validators ajv's run-time library.
    unicode: false,
    allowUnionTypes: true,
    strictTypes: false,
    logger: false,
    inlineRefs: false,
    keywords: [yamlBoolean],
    ...options,
  });
  return standalone.default(ajv, ajv.compile(withFieldsShared(schema as Schema, options)));
}

/**
 * The same schema, with each kind of field defined once and referred to. ajv would otherwise write
 * its checks out at each use, and every job would wait for several times as much code to load.
 */
function withFieldsShared(top: Schema, { coerceTypes }: Options): Schema {
  const numbers = new Map<string, number>();

  function refer({ default: fallback, ...field }: Schema): Schema {
    const defaulted = fallback === undefined ? {} : { default: fallback };
    // The discriminator reads a step's type where it stands.
    if ('const' in field || 'enum' in field) return { ...field, ...defaulted };
    const spelt = coerceTypes && field.type === 'boolean';
    const text = JSON.stringify(spelt ? { allOf: [{ yamlBoolean: true }, field] } : within(field));
    if (!numbers.has(text)) numbers.set(text, numbers.size);
    return { $ref: `#/$defs/${String(numbers.get(text))}`, ...defaulted };
  }

  function within(schema: Schema): Schema {
    const copy = { ...schema };
    for (const keyword of ['items', 'additionalProperties']) {
      if (typeof copy[keyword] === 'object') copy[keyword] = refer(copy[keyword] as Schema);
    }
    if (copy.oneOf) copy.oneOf = (copy.oneOf as Schema[]).map(within);
    if (copy.properties) {
      const fields = Object.entries(copy.properties as Record<string, Schema>);
      copy.properties = Object.fromEntries(fields.map(([name, field]) => [name, refer(field)]));
    }
    return copy;
  }

  const shared = within(top);
  const definitions = [...numbers].map(([text, number]) => [number, JSON.parse(text) as Schema]);
  return { ...shared, $defs: Object.fromEntries(definitions) as Schema };
}
