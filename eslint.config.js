import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import tseslint from 'typescript-eslint';

/** A folder of `src` may import from the rows below its own. Only those of the first row may import each other. */
const LAYERS = [
  ['functions', 'cli', 'web', 'demo', 'deploy'],
  ['doctor'],
  ['review'],
  ['reports'],
  ['pass'],
  ['sources', 'targets'],
  ['transform', 'matching'],
  ['state', 'definition'],
  ['runtime'],
  ['delta', 'database'],
  ['storage', 'workspace'],
];

const importDirection = LAYERS.slice(1).flatMap((row, index) =>
  row.map((folder) => {
    const forbidden = [...LAYERS.slice(0, index + 1).flat(), ...row.filter((other) => other !== folder)];
    // A selector's pattern cannot hold a slash, so it is written as \x2F.
    const path = String.raw`/^(\.\.\x2F)+(${forbidden.join('|')})\x2F/`;
    const selector = `:matches(ImportDeclaration, ImportExpression, ExportNamedDeclaration, ExportAllDeclaration)[source.value=${path}]`;
    const message = `${folder}/ may import only from the layers below it. See docs/architecture.md.`;
    return { files: [`src/${folder}/**/*.ts`], rules: { 'no-restricted-syntax': ['error', { selector, message }] } };
  }),
);

export default defineConfig(
  { ignores: ['dist', 'build', 'contextualizer-demo', '.venv*'] },
  { files: ['**/*.{js,cjs,ts,tsx}'], extends: [js.configs.recommended, tseslint.configs.recommended] },
  {
    files: ['**/*.{js,cjs}'],
    languageOptions: {
      globals: {
        console: 'readonly',
        process: 'readonly',
        URL: 'readonly',
        performance: 'readonly',
        Buffer: 'readonly',
        setTimeout: 'readonly',
        setInterval: 'readonly',
        clearInterval: 'readonly',
      },
    },
  },
  {
    files: ['**/*.cjs'],
    languageOptions: { sourceType: 'commonjs' },
    rules: { '@typescript-eslint/no-require-imports': 'off' },
  },
  { files: ['src/**/*.{ts,tsx}'], rules: { '@typescript-eslint/explicit-module-boundary-types': 'error' } },
  importDirection,
);
