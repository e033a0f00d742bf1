/**
 * An edge target is a merge target with more lookups, which turn each end into a node's id. So edges follow their
 * nodes as rows follow the graph, and an end that names no node is unmatched as any value is.
 */
import { FROM_ID, TO_ID } from '../tsql/graph-columns.js';
import { NODE_ID, nodesQuery, noNodesQuery } from '../database/mssql/statements/node-queries.js';
import { quoteName } from '../workspace/sql.js';
import type { LookupDefinition, Pipeline, PipelineFile } from './pipeline.js';
import type { EdgeTargetDefinition } from './targets.js';

export const ENDS = ['from', 'to'] as const;
export type End = (typeof ENDS)[number];

const [FOUND, HAS_FROM] = ['contextualizer_found', '$has_from'];

type Naming = Pick<PipelineFile, 'rename'>;

const sameName = (a: string, b: string): boolean => a.toLowerCase() === b.toLowerCase();
const has = (names: string[], name: string): boolean => names.some((each) => sameName(each, name));

/** A row column's name in the result. */
export function afterRename({ rename }: Naming, name: string): string {
  return Object.entries(rename).find(([from]) => sameName(from, name))?.[1] ?? name;
}

/** Lookups come before `rename`, and an end may use either name. */
function beforeRename({ rename }: Naming, name: string): string {
  return Object.entries(rename).find(([, to]) => sameName(to, name))?.[0] ?? name;
}

/** What is wrong with an edge target, given the rest of its file. */
export function edgeConflicts(file: PipelineFile, edge: EdgeTargetDefinition): string[] {
  return ENDS.flatMap((end) => [
    ...Object.keys(edge[end].input)
      .filter((name) => has(Object.keys(file.derive), beforeRename(file, name)))
      .map((name) => `targets.${end}.input: nodes are found before derive makes ${name}. Move it to prepare.`),
    ...file.lookups
      .filter(({ name }) => name === `${edge.table}.${end}`)
      .map(({ name }) => `lookups: ${name} is the name of an end of the edge target. Choose another.`),
  ]);
}

/** The lookup that finds the node at one end. Without `hasNodes`, its table is yet to be made. */
export function endLookup(pipeline: Naming, edge: EdgeTargetDefinition, end: End, hasNodes = true): LookupDefinition {
  const { table, input, match } = edge[end];
  const columns = [...new Set(Object.values(input))];
  return {
    name: `${edge.table}.${end}`,
    query: hasNodes ? nodesQuery(table, columns, FOUND) : noNodesQuery(columns, FOUND),
    connection: edge.connection,
    input: Object.fromEntries(Object.entries(input).map(([name, column]) => [beforeRename(pipeline, name), column])),
    output: { [end === 'from' ? FROM_ID : TO_ID]: NODE_ID },
    many: 'rows',
    none: 'drop',
    match,
    repair: true,
  };
}

export function edgeTargets({ targets }: Pipeline): EdgeTargetDefinition[] {
  return targets.filter((target) => target.type === 'edge');
}

/** Every lookup whose values can be unmatched and decided: the pipeline's own, then the ends of its edges. */
export function allLookups(pipeline: Pipeline): LookupDefinition[] {
  const ends = edgeTargets(pipeline).flatMap((edge) => ENDS.map((end) => endLookup(pipeline, edge, end)));
  return [...pipeline.lookups, ...ends];
}

/** The edge's columns that say which row it comes from. Their prefix keeps a query's `Asset_ID` unambiguous. */
export function edgeKey(pipeline: Pipeline, { columns }: EdgeTargetDefinition): string[] {
  return pipeline.key
    .map((name) => afterRename(pipeline, name))
    .map((name) => (has(columns, name) ? name : `source_${name}`));
}

/** The pipeline whose result is the rows of the edge table. */
export function edgePipeline(pipeline: Pipeline, edge: EdgeTargetDefinition, hasNodes: Record<End, boolean>): Pipeline {
  const [from, to] = [endLookup(pipeline, edge, 'from', hasNodes.from), endLookup(pipeline, edge, 'to', hasNodes.to)];
  // A row with no `from` node is dropped only after `to` is asked, so that both its ends can be listed as unmatched.
  const lookups: LookupDefinition[] = [
    { ...from, none: 'keep', output: { ...from.output, [HAS_FROM]: FOUND } },
    to,
    {
      ...to,
      name: `${edge.table}.both`,
      query: `SELECT 1 AS ${FOUND}`,
      input: { [HAS_FROM]: FOUND },
      output: { $has_both: FOUND },
    },
  ];
  // A NULL end is no mistake, so it is not counted as unmatched. `where` cannot see what a lookup adds.
  const added = pipeline.lookups.flatMap(({ output }) => Object.keys(output));
  const given = Object.keys({ ...from.input, ...to.input }).filter((name) => !has(added, name));
  const key = edgeKey(pipeline, edge);
  const renames = [
    ...Object.entries(pipeline.rename).filter(([name]) => !has(pipeline.key, name)),
    ...pipeline.key.map((name, at) => [name, key[at] as string] as const),
  ];
  return {
    ...pipeline,
    where: [`(${pipeline.where ?? 'true'}\n)`, ...given.map((name) => `${quoteName(name)} IS NOT NULL`)].join(' AND '),
    lookups: [...pipeline.lookups, ...lookups],
    rename: Object.fromEntries(renames),
    drop: [],
    edge: { needs: given, keeps: [FROM_ID, TO_ID, ...key, ...edge.columns], where: pipeline.where },
  };
}
