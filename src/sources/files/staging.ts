import { INTEGER } from '@duckdb/node-api';
import {
  conform,
  emptyRelation,
  findColumn,
  renamed,
  union,
  type Column,
  type Relation,
} from '../../workspace/relation.js';
import { converted, type Conversion } from '../../table/conversion.js';
import type { Workspace } from '../../workspace/workspace.js';
import type { HeldRows, TypedRows } from './file-table.js';
import type { ReadingRules } from './reading-rules.js';
import { conversionOf } from './values/conversion.js';
import { joined, numberedColumns, relationOf, withField, type JoinedRows } from './values/csv-copy.js';

/** Numbers the tables, so that a later one can win a key. */
export const POSITION: Column = { name: 'table_position', type: INTEGER };

/** Past either limit, what has been gathered moves to a scratch file. */
const MAX_PIECES = 32;
const MAX_LENGTH_HELD = 2 ** 22;

/** `rows` has the columns and then the position. */
interface Piece {
  columns: Column[];
  rows: Relation | JoinedRows;
  /** Equal for held rows that one statement can read. */
  signature?: string;
}

function heldPiece(columns: Column[], rows: HeldRows): Piece {
  const signature = JSON.stringify([
    columns.map(({ name, type }) => [name, String(type)]),
    { ...rows, lines: undefined, ending: undefined },
  ]);
  return { columns, rows: joined(rows), signature };
}

/** Gathers the rows of tables whose columns may differ, so that one statement can store them all. */
export class Staging {
  private pieces: Piece[] = [];
  private lengthHeld = 0;

  constructor(private readonly workspace: Workspace) {}

  /** `rules` know of these columns already. */
  async add(columns: Column[], rows: TypedRows, position: number, rules: ReadingRules): Promise<void> {
    if ('lines' in rows)
      return this.addPiece(heldPiece(columns, withField(rows, String(position), POSITION.type)), rules);
    const sql = `(SELECT *, ${position} AS ${POSITION.name} FROM ${rows.sql})`;
    await this.addPiece({ columns, rows: { sql, columns: [...rows.columns, POSITION] } }, rules);
  }

  async addAll(other: Staging, rules: ReadingRules): Promise<void> {
    for (const piece of other.pieces.splice(0)) await this.addPiece(piece, rules);
  }

  /** In the columns that `rules` remember, named `c0`, `c1`…, and then the position. @throws UnreadableFile */
  async rows(rules: ReadingRules): Promise<Relation> {
    const parts: Relation[] = [];
    for (const piece of this.pieces) parts.push(await this.inRememberedColumns(piece, rules));
    const wanted = [...numberedColumns(rules.memory.columns), POSITION];
    return parts[0] ? union(parts[0], ...parts.slice(1)) : emptyRelation(wanted);
  }

  private async addPiece(piece: Piece, rules: ReadingRules): Promise<void> {
    const { rows, signature } = piece;
    const same = this.pieces.findLast((other) => other.signature === signature)?.rows;
    if ('blocks' in rows) for (const { text } of rows.blocks) this.lengthHeld += text.length;
    if ('blocks' in rows && same && 'blocks' in same) same.blocks.push(...rows.blocks);
    else this.pieces.push(piece);
    if (this.pieces.length <= MAX_PIECES && this.lengthHeld <= MAX_LENGTH_HELD) return;
    const held: Piece[] =
      this.pieces.length > MAX_PIECES
        ? [{ columns: rules.memory.columns, rows: await this.workspace.compactCopy(await this.rows(rules)) }]
        : [];
    if (held.length === 0)
      for (const one of this.pieces) held.push({ columns: one.columns, rows: this.relationOf(one) });
    [this.pieces, this.lengthHeld] = [held, 0];
  }

  private relationOf({ columns, rows }: Piece): Relation {
    return relationOf(this.workspace, rows, [...columns, POSITION]);
  }

  private async inRememberedColumns(piece: Piece, rules: ReadingRules): Promise<Relation> {
    const wanted = numberedColumns(rules.memory.columns);
    const places = new Map(rules.memory.columns.map(({ name }, index) => [name.toLowerCase(), `c${index}`]));
    const names = piece.columns.map(({ name }) => places.get(name.toLowerCase()) ?? '');
    const rows = renamed(this.relationOf(piece), [...names, POSITION.name]);
    const conversions: Conversion[] = [];
    for (const column of wanted) {
      const held = findColumn(rows.columns, column.name);
      if (held && String(held.type) !== String(column.type))
        conversions.push(await conversionOf(this.workspace, rows, column, rules));
    }
    return conform(converted(rows, conversions), [...wanted, POSITION]);
  }
}
