import { cpSync, existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { UsageError } from '../errors.js';
import { npm } from './npm.js';
import { PROJECT_MAIN } from './package-app.js';
import { packagePath } from '../runtime/package-files.js';

/** What a new project takes from our package, and where it goes if that is elsewhere. */
const COPIED: [from: string, to?: string][] = [
  ['azure.yaml'],
  ['host.json'],
  ['infra/bicep'],
  ['.github/workflows/deploy.yml'],
  ['local.settings.sample.json'],
  ['local.settings.sample.json', 'local.settings.json'],
  ['pipelines/.schema.json'],
  ['pipelines/alarms.yaml'],
  ['sql/alarm-asset.sql'],
  ['sql/graph.sql'],
  ['sql/state-tables.sql'],
  ['templates/README.md', 'README.md'],
  // npm leaves a file named .gitignore out of a package.
  ['templates/gitignore', '.gitignore'],
];

const AZURITE_FLAGS = '--silent --disableTelemetry --skipApiVersionCheck --location .local/azurite';

interface Manifest {
  files: string[];
  engines: object;
  devDependencies: { azurite: string };
}

/** Makes a Functions project that depends on this very version of the package, which it keeps in `vendor`. */
export function createProject(folder: string): void {
  if (existsSync(folder) && !(statSync(folder).isDirectory() && readdirSync(folder).every((name) => name === '.git')))
    throw new UsageError(`${folder} exists, and is not an empty folder. Name a new or empty one.`);
  const missing = COPIED.map(([from]) => packagePath(from)).find((path) => !existsSync(path));
  if (missing)
    throw new UsageError(`A new project needs ${missing}, which is gone. Restore it, or install the package again.`);
  const manifest = JSON.parse(readFileSync(packagePath('package.json'), 'utf8')) as Manifest;
  const tarball = packInto(join(folder, 'vendor'), manifest);
  for (const [from, to = from] of COPIED) cpSync(packagePath(from), join(folder, to), { recursive: true });

  const project = {
    private: true,
    type: 'module',
    main: PROJECT_MAIN,
    engines: manifest.engines,
    scripts: {
      start: 'func start',
      // Fetched only when it is first used, so that a deployment does not install it.
      azurite: `npx --yes azurite@${manifest.devDependencies.azurite} ${AZURITE_FLAGS}`,
      package: 'contextualizer package',
      'post-deploy': 'contextualizer post-deploy',
    },
    dependencies: { contextualizer: `file:vendor/${tarball}` },
  };
  writeFileSync(join(folder, 'package.json'), `${JSON.stringify(project, null, 2)}\n`);
}

/** Packs a copy without scripts, since npm would build the package first, and an installed one has no source. */
function packInto(destination: string, manifest: Manifest): string {
  const copy = mkdtempSync(join(tmpdir(), 'contextualizer-'));
  try {
    for (const path of [...manifest.files.filter((entry) => !entry.startsWith('!')), 'README.md'])
      cpSync(packagePath(path), join(copy, path), { recursive: true });
    writeFileSync(join(copy, 'package.json'), JSON.stringify({ ...manifest, scripts: {} }, null, 2));
    const tarball = npm('pack --silent', copy).trim();
    cpSync(join(copy, tarball), join(destination, tarball));
    return tarball;
  } finally {
    rmSync(copy, { recursive: true });
  }
}
