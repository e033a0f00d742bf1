/** A table's columns as SQL Server lists them in `sys.columns`. */
import { createHash } from 'node:crypto';
import type { GraphColumn } from './graph-columns.js';
import { idOf, tableKey, type TableName } from './names.js';
import { graphKind, type ColumnDefinition, type Table } from './schema.js';
import { BIGINT, INT, storedSize, type SqlType } from './values/types.js';

/** A row of `sys.columns`, with the name of its type. */
export interface ColumnRow {
  name: string;
  type: string;
  max_length: number;
  precision: number;
  scale: number;
  is_nullable: boolean;
  is_identity: boolean;
  is_computed: boolean;
  is_hidden: boolean;
  generated_always_type: number;
  default_object_id: number;
  /** From 1 to 8 for the columns that SQL Graph adds. Nothing else in the row tells that `$node_id` is generated. */
  graph_type: number | null;
}

/** `graph_type_desc`, for each `graph_type` from 1. */
export const GRAPH_TYPES = [
  'GRAPH_ID',
  'GRAPH_ID_COMPUTED',
  'GRAPH_FROM_ID',
  'GRAPH_FROM_OBJ_ID',
  'GRAPH_FROM_ID_COMPUTED',
  'GRAPH_TO_ID',
  'GRAPH_TO_OBJ_ID',
  'GRAPH_TO_ID_COMPUTED',
];

type Hidden = [name: string, type: SqlType, graphType: number];

/** Each pseudo-column's `graph_type`, and the hidden columns that come before it. */
const LAYOUTS: Record<GraphColumn, [graphType: number, ...hidden: Hidden[]]> = {
  $node_id: [2, ['graph_id', BIGINT, 1]],
  $edge_id: [2, ['graph_id', BIGINT, 1]],
  $from_id: [5, ['from_obj_id', INT, 4], ['from_id', BIGINT, 3]],
  $to_id: [8, ['to_obj_id', INT, 7], ['to_id', BIGINT, 6]],
};

/** The name with the 32 hexadecimal digits that SQL Server adds. They last as long as the table's name does. */
export function suffixed(table: TableName, name: string): string {
  const digits = createHash('sha256').update(tableKey(table)).update(name).digest('hex');
  return `${name}_${digits.slice(0, 32).toUpperCase()}`;
}

const FLOAT_PRECISIONS: Record<string, number> = { real: 24, float: 53 };

function rowOf(table: Table, { name, type, isNullable, identity, computed, fallback }: ColumnDefinition): ColumnRow {
  return {
    name,
    type: type.name,
    max_length: storedSize(type),
    precision: type.precision ?? FLOAT_PRECISIONS[type.name] ?? 0,
    scale: type.scale ?? 0,
    is_nullable: isNullable,
    is_identity: Boolean(identity),
    is_computed: Boolean(computed),
    is_hidden: false,
    generated_always_type: 0,
    default_object_id: fallback && !identity ? idOf(`${tableKey(table)}.${name}`) : 0,
    graph_type: null,
  };
}

export function columnRows(table: Table): ColumnRow[] {
  return table.columns.flatMap((column) => {
    const { graph } = column.type;
    if (graph !== column.name || !graphKind(table)) return rowOf(table, column);
    const graphRow = (name: string, type: SqlType, graphType: number, isHidden: boolean): ColumnRow => ({
      ...rowOf(table, { name: suffixed(table, name), type, isNullable: !isHidden && graphType !== 2 }),
      is_hidden: isHidden,
      graph_type: graphType,
    });
    const [graphType, ...hidden] = LAYOUTS[graph];
    return [...hidden.map((each) => graphRow(...each, true)), graphRow(graph, column.type, graphType, false)];
  });
}
