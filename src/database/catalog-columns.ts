/** What follows from a table's rows in `sys.columns`. Both databases describe their tables through it. */
import type { StoredColumn } from '../table/table.js';
import type { ColumnRow } from '../tsql/column-rows.js';
import { capacityOf } from './declared-type.js';
import { graphColumnNamed, isEnd, type GraphColumn } from '../tsql/graph-columns.js';

export interface CatalogColumn extends StoredColumn {
  /** It is a pseudo-column, which a statement must name without brackets. */
  isGraph?: boolean;
}

/** The type as T-SQL spells it, from the catalog's or the driver's description. */
export function declaredType({
  type,
  max_length: bytes,
  precision,
  scale,
}: Pick<ColumnRow, 'type' | 'max_length' | 'precision' | 'scale'>): string {
  if (/^(decimal|numeric)$/.test(type)) return `decimal(${precision},${scale})`;
  if (/^(time|datetime2|datetimeoffset)$/.test(type)) return `${type}(${scale})`;
  if (!/(char|binary)$/.test(type)) return type;
  return `${type}(${bytes < 0 || bytes > 8000 ? 'max' : type.startsWith('n') ? bytes / 2 : bytes})`;
}

/** A graph column goes by its pseudo-column's name. Undefined for a hidden one, which no statement may name. */
export function columnFromRow(row: ColumnRow): CatalogColumn | undefined {
  if (row.graph_type && row.is_hidden) return undefined;
  const common = { ...capacityOf(declaredType(row)), hasDefault: row.default_object_id > 0 };
  const graph = row.graph_type ? graphColumnNamed(row.name) : undefined;
  // The ends are listed as nullable, but the hidden columns that store them are not.
  if (graph) return { ...common, name: graph, isGraph: true, nullable: false, generated: !isEnd(graph) };
  const isFilled = row.is_identity || row.is_computed || row.is_hidden || row.generated_always_type > 0;
  return {
    ...common,
    name: row.name,
    nullable: row.is_nullable,
    generated: isFilled || row.type === 'timestamp' || row.type === 'rowversion',
  };
}

/** By the `graph_type` of a hidden column, that of the pseudo-column which shows it. */
const SHOWN_BY: Record<number, number> = { 1: 2, 3: 5, 4: 5, 6: 8, 7: 8 };

/** A table's hidden graph columns, each with its pseudo-column. An index on that is listed as one on them. */
export function hiddenGraphColumns(rows: ColumnRow[]): Map<string, GraphColumn> {
  return new Map(
    rows.flatMap(({ name, graph_type: type }) => {
      const shown = type && rows.find((row) => row.graph_type === SHOWN_BY[type]);
      const graph = shown && graphColumnNamed(shown.name);
      return graph ? [[name, graph] as const] : [];
    }),
  );
}
