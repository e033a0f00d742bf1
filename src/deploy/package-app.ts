import { zipSync } from 'fflate';
import { existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { readTextFile } from '../definition/text-file.js';
import { UsageError } from '../errors.js';
import { appLibraries } from './app-libraries.js';
import { packagePath } from '../runtime/package-files.js';
import { filesUnder, projectFiles } from './project-files.js';

const MAIN = 'dist/functions/index.js';

/** The `main` of a project that depends on the package. */
export const PROJECT_MAIN = `node_modules/contextualizer/${MAIN}`;

/** Of all that the build makes, the app needs only these. */
const BUNDLES = /^(chunks\/|page\/|functions\/index\.js$|cli\/(main\.js|\w+\.cjs)$|THIRD-PARTY-NOTICES)/;

/** Nested packages have their own entries, and the rest is never loaded. */
const UNUSED_IN_A_LIBRARY = /^node_modules\/|\.([cm]?ts|map)$|(readme|changelog|history)[^/]*\.md$/i;

const FUNCIGNORE = '# Nothing is left out. Without this file, azd would leave out node_modules.\n';

export interface PackagedApp {
  folder: string;
  zip: string;
  files: number;
  zipBytes: number;
}

/** Writes a project's whole app, for Linux x64, as a zip and as the folder `app` beside it. */
export function packageApp(project: string, zip: string): PackagedApp {
  const folder = join(dirname(zip), 'app');
  requireReplaceable(folder);
  // First of all, so that a failure leaves no earlier build to be deployed.
  for (const old of [folder, zip]) rmSync(old, { recursive: true, force: true });

  const files = appFiles(project);
  for (const [path, bytes] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), bytes);
  }
  const zipped = zipSync(files);
  writeFileSync(zip, zipped);
  return { folder, zip, files: Object.keys(files).length, zipBytes: zipped.length };
}

/** An earlier build has our bundles, which a project of the user's that happens to be called `app` does not. */
function requireReplaceable(folder: string): void {
  if (!existsSync(folder) || readdirSync(folder).length === 0) return;
  if (existsSync(join(folder, MAIN)) && !existsSync(join(folder, 'azure.yaml'))) return;
  throw new UsageError(`${folder} is not an earlier build, and would be replaced. Name a zip in another folder.`);
}

function mainOf(manifest: string): string | undefined {
  const text = readTextFile(manifest);
  try {
    return (JSON.parse(text) as { main?: string }).main;
  } catch {
    throw new UsageError(`${manifest} is not valid JSON. Correct it.`);
  }
}

/** A project with functions of its own needs its own libraries too, and those are not in our bundles. */
function requireOurMain(project: string): void {
  const file = join(project, 'package.json');
  const main = existsSync(file) ? mainOf(file) : undefined;
  if (main === undefined || main === MAIN || main === PROJECT_MAIN) return;
  throw new UsageError(
    `The main of ${file} is ${main}, and this command would leave that code out. Set it to ${PROJECT_MAIN}, or deploy with "func azure functionapp publish".`,
  );
}

function appFiles(project: string): Record<string, Buffer> {
  requireOurMain(project);
  const files: Record<string, Buffer> = {};
  for (const path of filesUnder(packagePath('dist')))
    if (BUNDLES.test(path)) files[`dist/${path}`] = readFileSync(packagePath(`dist/${path}`));
  for (const path of projectFiles(project)) files[path] = readFileSync(join(project, path));

  const scratch = mkdtempSync(join(tmpdir(), 'contextualizer-'));
  try {
    for (const [place, source] of appLibraries(scratch))
      for (const path of filesUnder(source))
        if (!UNUSED_IN_A_LIBRARY.test(path)) files[`${place}/${path}`] = readFileSync(join(source, path));
  } finally {
    rmSync(scratch, { recursive: true });
  }

  // With no scripts and no dependencies named, a remote build has nothing to undo.
  const { name, version } = JSON.parse(readFileSync(packagePath('package.json'), 'utf8')) as Record<string, unknown>;
  files['package.json'] = Buffer.from(JSON.stringify({ name, version, type: 'module', main: MAIN }, null, 2));
  files['.funcignore'] = Buffer.from(FUNCIGNORE);
  return files;
}
