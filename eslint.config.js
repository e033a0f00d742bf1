import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import tseslint from 'typescript-eslint';

/** A folder of `src` may import only from those after it. */
const FOLDERS = [
  ...['cli', 'functions', 'web', 'deploy', 'demo'],
  ...['doctor', 'delivery', 'inspect', 'review', 'reports', 'status'],
  ...['pass', 'sources', 'targets', 'transform', 'matching'],
  ...['state', 'definition', 'runtime'],
  ...['delta', 'database', 'tsql', 'table', 'storage', 'workspace'],
];

const importDirection = FOLDERS.slice(1).map((folder, index) => {
  // A selector's pattern cannot hold a slash, so it is written as \x2F.
  const path = String.raw`/^(\.\.\x2F)+(${FOLDERS.slice(0, index + 1).join('|')})\x2F/`;
  const selector = `:matches(ImportDeclaration, ImportExpression, ExportNamedDeclaration, ExportAllDeclaration)[source.value=${path}]`;
  const message = `${folder}/ may import only from the folders after it. See docs/architecture.md.`;
  return {
    files: [`src/${folder}/**/*.{ts,tsx}`],
    rules: { 'no-restricted-syntax': ['error', { selector, message }] },
  };
});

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
  // The default of a method names the arguments that only its overrides use.
  {
    files: ['src/table/table.ts'],
    rules: { '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_' }] },
  },
  importDirection,
);
