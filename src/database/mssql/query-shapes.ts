import { queryColumn } from '../../table/query-column.js';
import { bracket } from './statements/quoting.js';
import { isCollated, isComparable, selectFromQuery, type ServerColumn } from './statements/statements.js';
import type { Transfer } from './transfer.js';

/** The columns of the queries that a session has met. */
export class QueryShapes {
  private readonly known = new Map<string, ServerColumn[]>();

  constructor(private readonly transfer: Transfer) {}

  /** Call it when a table may have changed. */
  forget(): void {
    this.known.clear();
  }

  /** Those with these names, or all. */
  async columns(query: string, names?: string[]): Promise<ServerColumn[]> {
    const all =
      this.known.get(query) ?? (await this.transfer.fetch(selectFromQuery(query, 'TOP 0 *')))[0]?.columns ?? [];
    this.known.set(query, all);
    return names ? names.map((name) => queryColumn(all, name)) : all;
  }

  /** As `columns`, with the collations, which the driver does not tell. */
  async withCollations(query: string, names: string[]): Promise<ServerColumn[]> {
    const columns = await this.columns(query, names);
    const unknown = columns.filter(
      (column) => isCollated(column) && isComparable(column) && column.collation === undefined,
    );
    if (unknown.length === 0) return columns;
    // An aggregate of no rows is NULL, in its column's collation.
    const collations = unknown.map(
      ({ name }, index) =>
        `CONVERT(nvarchar(128), SQL_VARIANT_PROPERTY(COALESCE(MAX(CONVERT(nvarchar(1), q.${bracket(name)})), N''), 'Collation')) AS c${index}`,
    );
    const [row] = await this.transfer.connection.batch<Record<string, string | null>>(
      selectFromQuery(query, collations.join(', '), 'WHERE 1 = 0'),
    );
    unknown.forEach((column, index) => (column.collation = row?.[`c${index}`] ?? null));
    return columns;
  }
}
