// Compiles the source, and then bundles the two entry points, which load several times sooner that way.
import { build } from 'esbuild';
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
const outdir = process.argv[2] ?? 'dist';
rmSync(outdir, { recursive: true, force: true });
execFileSync(
  process.execPath,
  [createRequire(import.meta.url).resolve('typescript/bin/tsc'), '--noCheck', '--outDir', outdir],
  { stdio: 'inherit' },
);

const { metafile } = await build({
  entryPoints: ['src/cli/main.ts', 'src/functions/index.ts', 'src/sources/collect/ssh.ts'],
  outdir,
  outbase: 'src',
  chunkNames: 'chunks/[name]-[hash]',
  bundle: true,
  splitting: true,
  format: 'esm',
  platform: 'node',
  target: 'node20',
  minifyWhitespace: true,
  minifySyntax: true,
  metafile: true,
  external: ['@azure/functions', '@duckdb/node-bindings', 'cpu-features', '*.node'],
  define: { __dirname: 'import.meta.dirname' },
  banner: {
    js: `import { createRequire as requireFrom } from 'node:module'; const require = requireFrom(import.meta.url);`,
  },
});

const packages = new Set(
  Object.keys(metafile.inputs).flatMap((path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []),
);
const notices = [...packages].sort().map((folder) => {
  const { name, license } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
  const file = readdirSync(folder).find((entry) => /^licen[sc]e/i.test(entry));
  return `${name}\n\n${file ? readFileSync(join(folder, file), 'utf8') : license}`;
});
writeFileSync(join(outdir, 'THIRD-PARTY-NOTICES.txt'), notices.join('\n\n----\n\n'));
