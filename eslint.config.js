import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import tseslint from 'typescript-eslint';

const forbid = (...folders) => ({
  'no-restricted-imports': ['error', { patterns: folders.map((folder) => `../**/${folder}/*`) }],
});
const ENDS = ['helper', 'worker', 'client', 'mailbox', 'host', 'cli'];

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
    languageOptions: { globals: { Buffer: 'readonly', console: 'readonly', process: 'readonly' } },
  },
  // A schema's type is the point of writing it this way, and cannot be spelt out.
  {
    files: ['src/**/*.schema.ts'],
    rules: { '@typescript-eslint/explicit-function-return-type': 'off' },
  },
  // Imports point towards job/ and policy/, never back.
  { files: ['src/job/**'], rules: forbid('policy', 'admission', 'permissions', ...ENDS) },
  { files: ['src/policy/**'], rules: forbid('admission', 'permissions', ...ENDS) },
  { files: ['src/admission/**', 'src/permissions/**'], rules: forbid(...ENDS) },
  { files: ['src/helper/**'], rules: forbid('worker', 'client', 'mailbox', 'host', 'cli') },
);
