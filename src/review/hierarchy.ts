/** Finds which of a lookup's names is the parent of which, with no option set. */
import type { Database } from '../database/database.js';
import { bracket } from '../database/mssql/statements/quoting.js';
import type { LookupDefinition } from '../definition/pipeline.js';
import type { Session } from '../pass/session.js';
import type { Relation } from '../workspace/relation.js';
import type { Workspace } from '../workspace/workspace.js';
import {
  columnLinks,
  edgeLinks,
  edgeTables,
  ifReadable,
  originsOf,
  readTables,
  type Links,
  type Origin,
} from './hierarchy-links.js';

/** A real register has a few mistakes, so this share of its parts may have two parents, or its nodes another's name. */
const MAX_FAULTY = 0.05;

/** Edges that join this share of the names are taken for a hierarchy, whatever their table is called. */
const MOST = 0.5;
/** Their parents must have this many parts on average, which tells a tree from the chain of a process. */
const MIN_BRANCHING = 1.5;

export interface Hierarchy {
  /** The edge table or the column that holds it. */
  via: string;
  /** SQL for each `name` that has a `parent`, which is another of the names. */
  sql: string;
  count: number;
}

/** `names` has a `name`, `answers`, `answerCount` and `answerId` for each of the lookup's names. */
export async function findHierarchy(
  { workspace, connection }: Session,
  definition: LookupDefinition,
  names: Relation,
): Promise<Hierarchy | undefined> {
  const { query, input, output } = definition;
  const database = connection(definition.connection);
  const tables = await readTables(database, workspace, query);
  const edges = tables.some(({ isNode }) => isNode) ? await edgeTables(database, workspace) : [];
  // A name stands for a node itself, or its answer does, as with an alias.
  const columns = [
    ...Object.values(input).map((column, at) => ({ column, value: `name ->> '$[${at}]'` })),
    ...Object.values(output).map((column, at) => ({
      column,
      value: `CASE WHEN "answerCount" = 1 THEN answers ->> '$[0][${at}]' END`,
    })),
  ];
  const trials = columns.flatMap(({ column, value }, at) => {
    const origins = originsOf(query, column, tables);
    const isWholeName = at === 0 && Object.keys(input).length === 1;
    const possible = [...edgeLinks(edges, origins), ...columnLinks(origins)];
    return possible.map((links) => ({ links, value, unproven: isWholeName ? [] : origins }));
  });

  const enough = trials.length > 0 ? MOST * (await workspace.count(names)) : 0;
  let best: Hierarchy | undefined;
  for (const { links, value, unproven } of trials.sort((a, b) => +b.links.isNamedSo - +a.links.isNamedSo)) {
    if (best && (best.count >= enough || !links.isNamedSo)) break;
    const pairs = await readLinks(database, workspace, links);
    if (!pairs || !(await tellNodesApart(database, workspace, unproven))) continue;
    const found = await amongNames(workspace, links, pairs, `(SELECT ${value} AS node, * FROM ${names.sql})`);
    if (found && found.count > (best?.count ?? 0) && (links.isNamedSo || found.count >= enough)) best = found;
  }
  return best;
}

/** SQL for `near` and `far` as text, if there are any. */
async function readLinks(database: Database, workspace: Workspace, { queries }: Links): Promise<string | undefined> {
  const found = [];
  for (const query of queries) {
    const rows = await ifReadable(database.readQuery(query, ['near', 'far']));
    if (rows && (await workspace.count(rows)) > 0)
      found.push(`SELECT CAST(near AS VARCHAR) AS near, CAST(far AS VARCHAR) AS far FROM ${rows.sql}`);
  }
  return found.length > 0 ? `(FROM (${found.join(' UNION ')}) WHERE near <> far)` : undefined;
}

/** An asset's id does, and its city does not. */
async function tellNodesApart(database: Database, workspace: Workspace, origins: Origin[]): Promise<boolean> {
  for (const { table, column } of origins) {
    const counts = `SELECT COUNT(${bracket(column)}) AS given, COUNT(DISTINCT ${bracket(column)}) AS different FROM ${table.sql}`;
    const rows = await ifReadable(database.readQuery(counts, ['given', 'different']));
    const [isKey] = rows ? await workspace.rows(`FROM ${rows.sql} WHERE different >= ${1 - MAX_FAULTY} * given`) : [];
    if (isKey) return true;
  }
  return origins.length === 0;
}

/** The links as parents of names, if they give each part one parent in either direction. */
async function amongNames(
  workspace: Workspace,
  { via, isEdge, isNamedSo }: Links,
  pairs: string,
  names: string,
): Promise<Hierarchy | undefined> {
  const counts = await workspace.row<Record<'near' | 'far' | 'links' | 'mutual', number>>(
    `SELECT count(DISTINCT near)::DOUBLE AS near, count(DISTINCT far)::DOUBLE AS far, count(*)::DOUBLE AS links,
       (SELECT count(*) FROM ${pairs} a JOIN ${pairs} b ON a.near = b.far AND a.far = b.near)::DOUBLE AS mutual FROM ${pairs}`,
  );
  const isPart = (end: 'near' | 'far'): boolean =>
    counts.links - counts[end] + counts.mutual <= MAX_FAULTY * counts.links;
  const [part, parent] = isPart('near') ? ['near', 'far'] : isEdge && isPart('far') ? ['far', 'near'] : [];
  if (!part) return undefined;
  if (!isNamedSo && counts.links < MIN_BRANCHING * Math.min(counts.near, counts.far)) return undefined;
  // Of a parent's several names, the one that is spelled as the node is shown. A parent with the part's answer adds nothing.
  const { sql, rowCount } = await workspace.store(
    `WITH names AS MATERIALIZED (SELECT node, name, "answerId" FROM ${names}),
     links AS (SELECT ${part} AS part, first(${parent}) AS parent FROM ${pairs} GROUP BY ALL HAVING count(*) = 1),
     parents AS (FROM names WHERE node IN (SELECT ${parent} FROM ${pairs})
                 QUALIFY row_number() OVER (PARTITION BY node ORDER BY NOT contains(name, to_json(node)), name) = 1)
     SELECT n.name, p.name AS parent FROM links JOIN names n ON n.node = links.part JOIN parents p ON p.node = links.parent
     WHERE n."answerId" <> p."answerId"`,
  );
  return { via, sql, count: rowCount };
}
