import { queryColumn } from '../../workspace/tables/query-column.js';
import { aroundQuery, bracket, isCollated, isComparable, selectFromQuery, type ServerColumn } from './statements.js';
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
    const collationOf = ({ name }: ServerColumn, from: string): string =>
      `CONVERT(nvarchar(128), SQL_VARIANT_PROPERTY(COALESCE((SELECT TOP 0 CONVERT(nvarchar(1), q.${bracket(name)}) FROM ${from}), N''), 'Collation'))`;
    const [row] = await this.transfer.connection.batch<Record<string, string | null>>(
      aroundQuery(
        query,
        (from) => `SELECT ${unknown.map((column, index) => `${collationOf(column, from)} AS c${index}`).join(', ')}`,
      ),
    );
    unknown.forEach((column, index) => (column.collation = row?.[`c${index}`] ?? null));
    return columns;
  }
}
