/** What every use of a report file begins with: its pipelines, its assets and their targets, all in one workspace. */
import type { Database } from '../database/database.js';
import { loadLineage, type Lineage } from '../definition/lineage/lineage.js';
import { loadPipelines, type LoadProblem } from '../definition/load.js';
import type { RowMeasure } from '../definition/measures.js';
import { fieldError } from '../definition/messages/field-error.js';
import type { Pipeline } from '../definition/pipeline.js';
import type { ReportDefinition } from '../definition/report.js';
import { NotFoundError } from '../errors.js';
import { withConnections, type Connections } from '../runtime/connections.js';
import type { NamedConnection, Runtime } from '../runtime/runtime.js';
import { readAssets, type Assets } from './assets/assets.js';
import { descendantsOf } from './assets/hierarchy.js';
import { retiredAssets } from './assets/retired.js';

export interface ReportRun extends Connections {
  report: ReportDefinition;
  lineage: Lineage;
  /** The pipelines that the measures name, and those of them whose files have a mistake. */
  pipelines: Pipeline[];
  problems: LoadProblem[];
  assets: Assets;
  /** As `descendantsOf` and `retiredAssets` give them. */
  descendants: string;
  retired: string[];
  /** Lends the connection of the assets' query. */
  withAssetsDatabase<T>(work: (database: Database) => Promise<T>): Promise<T>;
}

export function rowMeasuresOf({ measures }: ReportDefinition): RowMeasure[] {
  return measures.filter((measure) => 'pipeline' in measure);
}

/** `where` holds the filters on the assets. */
export async function withReport<T>(
  runtime: Runtime,
  report: ReportDefinition,
  where: string[],
  work: (run: ReportRun) => Promise<T>,
): Promise<T> {
  const measures = rowMeasuresOf(report);
  const { lineage, named, problems } = await loadLineage(runtime, [
    ...new Set(measures.map(({ pipeline }) => pipeline)),
  ]).catch(async (error: unknown) => {
    for (const { name, pipeline } of error instanceof NotFoundError ? measures : [])
      await loadPipelines(runtime, [pipeline]).catch((cause: Error) => {
        throw fieldError(report, `measures.${name}.pipeline`, cause.message);
      });
    throw error;
  });
  return withConnections(runtime, [], async (connections) => {
    const { workspace } = connections;
    const { connection: name } = report.assets;
    const wanted = name === undefined ? [] : [namedConnection(report, named, name)];
    const withAssetsDatabase: ReportRun['withAssetsDatabase'] = (use) =>
      withConnections(runtime, wanted, ({ connection }) => use(connection(name)), connections);
    const found = await withAssetsDatabase(async (database) => {
      const assets = await readAssets(workspace, database, report, where);
      return { assets, retired: await retiredAssets(database, report, assets, lineage.pipelines) };
    });
    const descendants = await descendantsOf(workspace, report, found.assets);
    return work({
      ...connections,
      ...found,
      report,
      lineage,
      pipelines: named,
      problems,
      descendants,
      withAssetsDatabase,
    });
  });
}

function namedConnection(report: ReportDefinition, pipelines: Pipeline[], name: string): NamedConnection {
  const definition = pipelines.find(({ connections }) => Object.hasOwn(connections, name))?.connections[name];
  if (definition) return { name, definition, holdsState: false };
  const known = pipelines.flatMap(({ connections }) => Object.keys(connections)).join(', ');
  throw fieldError(
    report,
    'assets.connection',
    `the measures' pipelines have no connection ${name}. They have ${known || 'none'}.`,
  );
}
