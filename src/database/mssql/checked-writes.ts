/**
 * Runs writes on the server and checks how many rows each has touched. A statement that breaks a constraint changes
 * nothing and waits for the end of the transaction, since it may only need rows that are yet to be written.
 */
import { VARCHAR } from '@duckdb/node-api';
import { queryColumn } from '../../table/query-column.js';
import type { Workspace } from '../../workspace/workspace.js';
import { ConstraintError, readRefusals, requireRowCount, type Refusal, type Write } from '../writes.js';
import type { CatalogTable } from './catalog.js';
import { keyJoins } from './statements/key-joins.js';
import { stage, temporaryTableName } from './staging.js';
import { asStored, columnSql, isCollated, passes, readable } from './statements/statements.js';
import type { Transfer } from './transfer.js';

/** NULL in a NOT NULL column, a CHECK or a foreign key, a unique index, and a unique constraint. */
const CONSTRAINT_ERRORS = [515, 547, 2601, 2627];

/** Inside a trigger, such an error dooms the transaction. */
const RETHROW_OTHER_ERRORS = `IF ERROR_NUMBER() NOT IN (${CONSTRAINT_ERRORS.join(', ')}) OR XACT_STATE() <> 1 THROW;`;

/** Gives a statement that reads its staged rows from a derived table. */
type Statement = (source: string) => string;

/** A write on its way. `open` counts its statements that have not run in full. */
interface Tally {
  table: string;
  write: Write;
  expected: number | undefined;
  touched: number;
  open: number;
}

/** A statement whose rows wait in a #table, each with its `place` and the `reason` why it was last refused. */
interface Postponed {
  tally: Tally;
  statement: Statement;
  rows: string;
  rowCount: number;
}

/** One for each pattern of NULLs among the keys. */
export async function statementsFor(
  workspace: Workspace,
  table: CatalogTable,
  { kind, match, set, rows, where }: Write,
): Promise<Statement[]> {
  const values = set.map((name, index) => {
    const [value, column] = [`s.c${match.length + index}`, queryColumn(table.columns, name)];
    // Text is left for the server to assign, which refuses what a conversion would cut.
    return isCollated(column) ? value : asStored(value, column);
  });
  const names = set.map((name) => columnSql(queryColumn(table.columns, name)));
  if (kind === 'insert')
    return [
      (source) => `INSERT INTO ${table.sql} (${names.join(', ')}) SELECT ${values.join(', ')} FROM ${source} AS s`,
    ];
  const changes = names.map((name, index) => `${name} = ${values[index]}`);
  const verb = kind === 'delete' ? 'DELETE t' : `UPDATE t SET ${changes.join(', ')}`;
  const joins = await keyJoins(
    workspace,
    match.map((name) => queryColumn(table.columns, name)),
    rows,
  );
  return joins.map(
    (on) => (source) =>
      `${verb} FROM ${table.sql} AS t JOIN ${source} AS s ON ${on} WHERE ${passes(table.columns, where)}`,
  );
}

function countIn(tally: Tally, touched: number, isDone: boolean): void {
  tally.touched += touched;
  if (isDone && --tally.open === 0) requireRowCount(tally.table, tally.write.kind, tally.expected, tally.touched);
}

/** The writes of one transaction. */
export class CheckedWrites {
  private postponed: Postponed[] = [];

  constructor(private readonly transfer: Transfer) {}

  /** Sends the writes in one batch. Returns the number of rows given to the inserts. */
  async run(table: CatalogTable, label: string, writes: Write[]): Promise<number> {
    const { transfer } = this;
    const tasks = [];
    const stagings = [];
    let inserted = 0;
    for (const write of writes) {
      const staged = await stage(transfer, write.rows);
      stagings.push(staged);
      if (staged.rowCount === 0) continue;
      if (write.kind === 'insert') inserted += staged.rowCount;
      const statements = await statementsFor(transfer.workspace, table, write);
      const expected = write.kind === 'insert' ? staged.rowCount : write.expected;
      const tally = { table: label, write, expected, touched: 0, open: statements.length };
      tasks.push(...statements.map((statement) => ({ tally, statement, staged })));
    }

    const counts = await this.untilRefused(tasks.map(({ statement, staged }) => statement(staged.source)));
    for (const [index, { tally, statement, staged }] of tasks.entries()) {
      const touched = counts[index];
      if (touched !== undefined) countIn(tally, touched, true);
      else this.postponed.push({ tally, statement, rows: this.hold(staged.source), rowCount: staged.rowCount });
    }
    for (const staged of stagings) staged.release();
    return inserted;
  }

  /** Tries the postponed rows again for as long as some get through. */
  async finish(): Promise<void> {
    const rowsLeft = (): number => this.postponed.reduce((sum, { rowCount }) => sum + rowCount, 0);
    while (this.postponed.length > 0) {
      const before = rowsLeft();
      for (const each of this.postponed) await this.sweep(each);
      this.postponed = this.postponed.filter(({ rowCount }) => rowCount > 0);
      if (rowsLeft() === before) throw await this.refusal();
    }
  }

  /** Call it when the transaction has ended. */
  reset(): void {
    this.postponed = [];
  }

  /** The rows that each statement has touched, up to the first that breaks a constraint. */
  private async untilRefused(statements: string[]): Promise<number[]> {
    if (statements.length === 0) return [];
    const variables = statements.map((_, index) => `@touched${index}`);
    const [row = {}] = await this.transfer.connection.batch<Record<string, string | null>>(
      `DECLARE ${variables.map((variable) => `${variable} bigint`).join(', ')};
       SET XACT_ABORT OFF;
       BEGIN TRY
         ${statements.map((statement, index) => `${statement};\nSET ${variables[index]} = ROWCOUNT_BIG();`).join('\n')}
       END TRY BEGIN CATCH ${RETHROW_OTHER_ERRORS} END CATCH;
       SET XACT_ABORT ON;
       SELECT ${variables.map((variable, index) => `${variable} AS touched${index}`).join(', ')}`,
    );
    return Object.values(row).flatMap((count) => (count === null ? [] : Number(count)));
  }

  private hold(source: string): string {
    const { connection } = this.transfer;
    const rows = temporaryTableName();
    connection.queue(
      `SELECT s.*, ROW_NUMBER() OVER (ORDER BY (SELECT 1)) AS place, CONVERT(nvarchar(2048), NULL) AS reason INTO ${rows} FROM ${source} AS s`,
    );
    connection.queue(`CREATE CLUSTERED INDEX by_place ON ${rows} (place)`);
    return rows;
  }

  /** Writes all the rows that can be written now. It halves a run of rows that is refused, and doubles one that is taken. */
  private async sweep(postponed: Postponed): Promise<void> {
    const { connection } = this.transfer;
    const { tally, statement, rows } = postponed;
    const run = 'place >= @at AND place < @at + @size';
    await connection.sendQueued();
    const [result] = await connection.batch<{ touched: string; waiting: string }>(
      `DECLARE @at bigint, @size bigint, @touched bigint = 0;
       SELECT @at = MIN(place), @size = MAX(place) FROM ${rows};
       SET XACT_ABORT OFF;
       WHILE @at IS NOT NULL BEGIN
         BEGIN TRY
           ${statement(`(SELECT * FROM ${rows} WHERE ${run})`)};
           SET @touched = @touched + ROWCOUNT_BIG();
           DELETE FROM ${rows} WHERE ${run};
           SET @size = @size * 2;
         END TRY BEGIN CATCH
           ${RETHROW_OTHER_ERRORS}
           IF @size > 1 SET @size = (@size + 1) / 2;
           ELSE BEGIN
             UPDATE ${rows} SET reason = ERROR_MESSAGE() WHERE place = @at;
             SET @at = @at + 1;
           END
         END CATCH;
         SET @at = (SELECT MIN(place) FROM ${rows} WHERE place >= @at);
       END;
       SET XACT_ABORT ON;
       SELECT @touched AS touched, COUNT_BIG(*) AS waiting FROM ${rows}`,
    );
    postponed.rowCount = Number(result?.waiting);
    countIn(tally, Number(result?.touched), postponed.rowCount === 0);
    if (postponed.rowCount === 0) connection.queue(`DROP TABLE ${rows}`);
  }

  private async refusal(): Promise<ConstraintError> {
    const { transfer, postponed } = this;
    const table = postponed[0]?.tally.table ?? '';
    let refusals: Refusal[] = [];
    for (const { tally, rows } of postponed.filter((each) => each.tally.table === table)) {
      const columns = [...tally.write.rows.columns, { name: 'reason', type: VARCHAR }];
      const list = columns.map((column) => readable(column.name, column)).join(', ');
      const refused = await transfer.fetchOne(`SELECT ${list} FROM ${rows}`, columns);
      refusals = refusals.concat(await readRefusals(transfer.workspace, tally.write, refused));
    }
    return new ConstraintError(table, refusals as [Refusal, ...Refusal[]]);
  }
}
