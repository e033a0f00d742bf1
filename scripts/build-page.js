import { build } from 'esbuild';

/** Bundles the page with its libraries, as `page/main.js` and `page/main.css`, which the server puts into one reply. */
export function buildPage(outdir) {
  return build({
    entryPoints: ['src/web/browser/main.tsx'],
    outdir: `${outdir}/page`,
    bundle: true,
    minify: true,
    target: 'es2022',
    // The build collects the libraries' licences in one file.
    legalComments: 'none',
    metafile: true,
  });
}
