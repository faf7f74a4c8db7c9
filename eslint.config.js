import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import tseslint from 'typescript-eslint';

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
      // TypeScript's library has these beside findLast, but Node 18 does not.
      'no-restricted-properties': [
        'error',
        ...['toSorted', 'toReversed', 'toSpliced'].map((property) => ({ property })),
      ],
    },
  },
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
