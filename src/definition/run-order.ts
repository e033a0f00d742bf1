import { parseTableName } from '../database/table-name.js';
import { allLookups } from './edges.js';
import type { Pipeline } from './pipeline.js';

function graphTablesOf({ targets }: Pipeline): string[] {
  return targets.flatMap((target) => (target.type === 'node' || target.type === 'edge' ? target.table : []));
}

/** By name alone, so it may say yes of a column that is called as the table is. That only changes the order. */
function readsTable(pipeline: Pipeline, table: string): boolean {
  const { source } = pipeline;
  const queries = allLookups(pipeline).map(({ query }) => query);
  if (source.type === 'sql') queries.push(source.query ?? source.table ?? '');
  const name = parseTableName(table).name.replace(/[$()*+.?[\\\]^{|}]/g, '\\$&');
  return queries.some((query) => new RegExp(`(?<!\\w)${name}(?!\\w)`, 'i').test(query));
}

/**
 * Pipelines that write the graph come first, since a query may reach it through a view. Each of them follows those whose
 * tables it reads. Otherwise, and among those that read each other's tables, the order stays.
 */
export function inRunOrder(pipelines: Pipeline[]): Pipeline[] {
  const waiting = pipelines.filter((pipeline) => graphTablesOf(pipeline).length > 0);
  const ordered: Pipeline[] = [];
  const isReady = (pipeline: Pipeline): boolean =>
    !waiting.some((other) => other !== pipeline && graphTablesOf(other).some((table) => readsTable(pipeline, table)));
  while (waiting.length > 0) ordered.push(...waiting.splice(Math.max(0, waiting.findIndex(isReady)), 1));
  return [...ordered, ...pipelines.filter((pipeline) => !ordered.includes(pipeline))];
}
