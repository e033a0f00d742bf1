// Compiles the source, and then bundles the page and the two entry points, which load several times sooner that way.
import { build } from 'esbuild';
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { buildPage } from './build-page.js';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
const outdir = process.argv[2] ?? 'dist';
rmSync(outdir, { recursive: true, force: true });
execFileSync(
  process.execPath,
  [createRequire(import.meta.url).resolve('typescript/bin/tsc'), '--noCheck', '--outDir', outdir],
  { stdio: 'inherit' },
);

const common = {
  outdir,
  bundle: true,
  platform: 'node',
  target: 'node20',
  minifyWhitespace: true,
  minifySyntax: true,
  // Its main file loads its parts in a way that a bundler cannot follow.
  alias: { 'jsonc-parser': 'jsonc-parser/lib/esm/main.js' },
  external: ['@azure/functions', '@duckdb/node-bindings', 'cpu-features', '*.node'],
};

const { metafile } = await build({
  ...common,
  entryPoints: ['src/functions/index.ts', 'src/sources/collect/ssh.ts'],
  outbase: 'src',
  chunkNames: 'chunks/[name]-[hash]',
  splitting: true,
  format: 'esm',
  metafile: true,
  define: { __dirname: 'import.meta.dirname' },
  banner: {
    js: `import { createRequire as requireFrom } from 'node:module'; const require = requireFrom(import.meta.url);`,
  },
});

await build({ ...common, entryPoints: ['src/cli/main.ts'], outbase: 'src', format: 'esm' });

// The command line is CommonJS, whose compiled code can be cached. Large libraries stay apart, to load only when used.
const LIBRARIES = {
  mssql: 'mssql',
  ssh2: 'ssh2',
  '@azure/identity': 'identity',
  '@azure/keyvault-secrets': 'vault',
  '@azure/storage-blob': 'blob',
  '@azure/storage-file-share': 'share',
  'csv-parse/sync': 'csv',
  'iconv-lite': 'iconv',
  nodemailer: 'mail',
  picomatch: 'picomatch',
  sax: 'sax',
  yauzl: 'yauzl',
};
const librariesApart = {
  name: 'libraries apart',
  setup: ({ onResolve }) =>
    onResolve({ filter: new RegExp(`^(${Object.keys(LIBRARIES).join('|')})$`) }, ({ path, kind }) =>
      kind === 'entry-point' ? undefined : { path: `./${LIBRARIES[path]}.cjs`, external: true },
    ),
};
// Each module that imports this CommonJS package would copy its hundreds of exports.
const convertedOnce = {
  name: 'converted once',
  setup({ onResolve, onLoad }) {
    onResolve({ filter: /^@duckdb\/node-api$/, namespace: 'file' }, ({ path }) => ({ path, namespace: 'once' }));
    onLoad({ filter: /./, namespace: 'once' }, ({ path }) => ({
      contents: `export * from '${path}'`,
      resolveDir: '.',
    }));
  },
};
const commandLine = await build({
  ...common,
  metafile: true,
  entryPoints: Object.entries({ 'src/cli/terminal.ts': 'terminal', ...LIBRARIES }).map(([from, name]) => ({
    in: from,
    out: `cli/${name}`,
  })),
  outExtension: { '.js': '.cjs' },
  format: 'cjs',
  // A tagged template would keep its characters beyond ASCII as they are.
  supported: { 'dynamic-import': false, 'template-literal': false },
  define: { 'import.meta.url': 'moduleUrl' },
  banner: { js: `'use strict'; const moduleUrl = require('node:url').pathToFileURL(__filename).href;` },
  plugins: [librariesApart, convertedOnce],
});

// Such characters are left only in regular expressions and comments. Without them, V8 need not decode or copy a bundle.
for (const file of Object.keys(commandLine.metafile.outputs)) {
  const escaped = (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
  writeFileSync(file, readFileSync(file, 'utf8').replace(/[\u0080-\uffff]/g, escaped));
}

const page = await buildPage(outdir);

const packages = new Set(
  Object.keys({ ...metafile.inputs, ...commandLine.metafile.inputs, ...page.metafile.inputs }).flatMap(
    (path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? [],
  ),
);
const notices = [...packages].sort().map((folder) => {
  const { name, license } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
  const file = readdirSync(folder).find((entry) => /^licen[sc]e/i.test(entry));
  return `${name}\n\n${file ? readFileSync(join(folder, file), 'utf8') : license}`;
});
writeFileSync(join(outdir, 'THIRD-PARTY-NOTICES.txt'), notices.join('\n\n----\n\n'));
