/** Finds the columns of a file that reports use, and those that meet text, where 4.1 and 4.10 are two values. */
import { dirname } from 'node:path';
import { matchesName } from '../../definition/name-pattern.js';
import { readReportFiles } from '../../definition/report.js';
import type { TargetDefinition } from '../../definition/targets.js';
import { DeltaTable } from '../../delta/delta-table.js';
import { ContextualizerError } from '../../errors.js';
import { findColumn, type Column } from '../../workspace/relation.js';
import type { SourceContext } from '../source.js';
import type { Memory } from './memory.js';
import { hasName } from './reading-rules.js';
import { isText } from './values/types.js';

/** The step that uses a lookup or a target reports what is wrong with it. Files are stored all the same. */
function unlessPassing(error: unknown): undefined {
  if (error instanceof ContextualizerError && error.retryable) throw error;
  return undefined;
}

/** The ends of edges are lookups too. If a query cannot be described, its inputs keep their spelling, which loses nothing. */
export async function textInLookups({ pipeline, connection }: SourceContext, { columns }: Memory): Promise<string[]> {
  const names = [];
  const ends = pipeline.targets.flatMap((target) =>
    target.type === 'edge'
      ? [target.from, target.to].map(({ table, input }) => ({
          query: `SELECT * FROM ${table}`,
          input,
          connection: target.connection,
        }))
      : [],
  );
  for (const { query, input, connection: name } of [...pipeline.lookups, ...ends]) {
    const open = Object.entries(input).filter(([column]) => {
      const settled = findColumn(columns, column);
      return !settled || settled.isUntyped || !isText(settled.type);
    });
    if (open.length === 0) continue;
    const described = await connection(name).describeQuery(query).catch(unlessPassing);
    for (const [column, other] of open) {
      const met = findColumn(described ?? [], other);
      if (!met || isText(met.type)) names.push(column);
    }
  }
  return names;
}

async function columnsOf(
  { runtime, workspace, pipeline, connection }: SourceContext,
  target: TargetDefinition,
): Promise<Column[] | undefined> {
  if (target.type !== 'delta') return connection(target.connection).table(target.table).describe();
  const table = new DeltaTable(await runtime.openStorage(target.url, dirname(pipeline.file)), workspace);
  const version = await table.findLatest();
  return version < 0 ? undefined : (await table.at(version)).columns;
}

/** A column that the journal has already may be text in a target only because we made it so, and is not judged again. */
export async function textInTargets(context: SourceContext, memory: Memory): Promise<string[]> {
  const { targets, rename, derive, prepare, drop, orderBy } = context.pipeline;
  const notWritten = [...Object.keys(derive), ...Object.keys(prepare), ...drop, ...orderBy];
  const names = memory.textInTargets.filter((name) => findColumn(memory.columns, name));
  for (const target of targets)
    for (const { name: label, type } of (await columnsOf(context, target).catch(unlessPassing)) ?? []) {
      const name = Object.entries(rename).find(([, to]) => hasName([to], label))?.[0] ?? label;
      if (isText(type) && !findColumn(memory.columns, name) && !hasName([...notWritten, ...names], name))
        names.push(name);
    }
  return names;
}

/** Under the names that files give them. */
export function usedInReports({ runtime, pipeline }: SourceContext): string[] {
  return readReportFiles(runtime)
    .flatMap((file) => ('report' in file ? file.report.measures : []))
    .flatMap((measure) => ('pipeline' in measure && matchesName(measure.pipeline, pipeline.name) ? measure : []))
    .flatMap(({ asset, time, aggregate }) => [asset, time, aggregate?.column ?? []].flat())
    .map((label) => Object.entries(pipeline.rename).find(([, to]) => hasName([to], label))?.[0] ?? label);
}
