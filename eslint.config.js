import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import tseslint from 'typescript-eslint';
import imports from './scripts/eslint-imports.js';

const STARTS_PROGRAMS =
  'Start programs through system/programs.ts, or for root system-programs.ts.';
const onlyTypesFrom = (...names) => ({
  '@typescript-eslint/no-restricted-imports': [
    'error',
    { paths: names.map((name) => ({ name, message: STARTS_PROGRAMS, allowTypeImports: true })) },
  ],
});

export default defineConfig(
  { ignores: ['dist', 'src/generated'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  {
    files: ['src/**/*.ts', 'scripts/**/*.ts'],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-non-null-assertion': 'error',
      eqeqeq: 'error',
      'no-restricted-syntax': [
        'error',
        {
          selector: 'SpreadElement > :matches(ObjectExpression, ArrayExpression)',
          message: 'Write the entries out, and let Prettier lay them out.',
        },
      ],
      // TypeScript's library has these beside findLast, but Node 18 does not.
      'no-restricted-properties': [
        'error',
        ...['toSorted', 'toReversed', 'toSpliced'].map((property) => ({ property })),
      ],
    },
  },
  {
    files: ['src/**/*.ts'],
    plugins: { imports },
    rules: {
      'imports/direction': 'error',
      'imports/no-cycle': 'error',
      ...onlyTypesFrom('execa', 'node:child_process', 'child_process'),
    },
  },
  { files: ['src/system/programs.ts'], rules: onlyTypesFrom('node:child_process') },
  { files: ['src/system/system-programs.ts'], rules: onlyTypesFrom('execa') },
  {
    files: ['test/**/*.js'],
    languageOptions: {
      globals: Object.fromEntries(
        ['Buffer', 'console', 'process', 'setInterval', 'clearInterval'].map((name) => [
          name,
          'readonly',
        ]),
      ),
    },
  },
  // A schema's type is the point of writing it this way, and cannot be spelt out.
  {
    files: ['src/**/*.schema.ts'],
    rules: { '@typescript-eslint/explicit-function-return-type': 'off' },
  },
);
