import { DuckDBTypeId, VARCHAR, type DuckDBType } from '@duckdb/node-api';
import { findColumn, isNested, renamed, type Column, type Relation } from '../../../workspace/relation.js';
import { quoteName, quoteText } from '../../../workspace/sql.js';
import type { Conversion } from '../../../table/conversion.js';
import type { Workspace } from '../../../workspace/workspace.js';
import { shown, UnreadableFile } from '../limits.js';
import { NO_MEMORY } from '../memory.js';
import type { ReadingRules } from '../reading-rules.js';
import type { TextRecord } from '../records.js';
import { isEpoch } from './times.js';
import { joined, relationOf } from './csv-copy.js';
import { typedRows } from './typed-rows.js';
import { familyOf, instantOf, INTEGER_BITS, isText, typeName } from './types.js';

const { DOUBLE, FLOAT, DATE, TIMESTAMP, TIMESTAMP_TZ, BLOB } = DuckDBTypeId;

/** A column's type cannot hold one of its values. */
export class LossyConversion extends UnreadableFile {
  constructor(
    { name, type }: Column,
    readonly value: string,
  ) {
    super(
      `column ${name} is of type ${typeName(type)}, which cannot hold ${shown(value)} exactly. Correct the file, or set the type under columns.`,
    );
  }
}

/** SQL for a value as a file would most likely spell it. */
function spelling(value: string, type: DuckDBType, timeZone: string | undefined): string {
  const { typeId } = type;
  if (isNested(type)) return `to_json(${value})::VARCHAR`;
  if (typeId === DOUBLE || typeId === FLOAT) return String.raw`regexp_replace(${value}::VARCHAR, '\.0$', '')`;
  if (typeId === BLOB) return `base64(${value})`;
  return typeId === TIMESTAMP_TZ && !timeZone ? `${value}::TIMESTAMP::VARCHAR` : `${value}::VARCHAR`;
}

/** SQL for a cast under which a day or a clock is in the zone of the files. */
function zonedCast(value: string, from: DuckDBType, to: DuckDBType, timeZone: string | undefined): string {
  const isLocal = ({ typeId }: DuckDBType): boolean => typeId === DATE || typeId === TIMESTAMP;
  if (timeZone && isLocal(from) && to.typeId === TIMESTAMP_TZ) return instantOf(`${value}::TIMESTAMP`, timeZone);
  const isToClock = timeZone && from.typeId === TIMESTAMP_TZ && isLocal(to);
  return `TRY_CAST(${isToClock ? `timezone(${quoteText(timeZone)}, ${value})` : value} AS ${to})`;
}

/** Reads each text as if a file held it. */
async function readTexts(workspace: Workspace, olds: Relation, to: Column, rules: ReadingRules): Promise<Relation> {
  async function* read(): AsyncGenerator<TextRecord[]> {
    const result = await workspace.connection.stream(`SELECT old::VARCHAR FROM ${olds.sql}`);
    for await (const chunk of result.yieldRowsJson())
      yield chunk.map(([text]) => ({ line: 0, cells: [String(text), String(text)] }));
  }
  const declared = [{ name: `${to.name} as text`, type: VARCHAR }, to];
  const copy = { delimiter: ',', hasEmptyTexts: true, width: () => 2, fieldOf: (column: number) => column };
  const records = { names: declared.map(({ name }) => name), read, copy };
  const ownRules = {
    ...rules,
    unpivot: undefined,
    declared,
    required: [],
    memory: { ...NO_MEMORY, separators: rules.memory.separators },
  };
  const { rows } = await typedRows(workspace, records, ownRules);
  return renamed(relationOf(workspace, 'lines' in rows ? joined(rows) : rows, declared), ['old', 'new']);
}

/**
 * How the values of a column in `rows` become those of another type. Text is read by the rules for files.
 * @throws UnreadableFile if that would lose something.
 */
export async function conversionOf(
  workspace: Workspace,
  rows: Relation,
  to: Column & { isDeclared?: boolean },
  rules: ReadingRules,
): Promise<Conversion> {
  const { timeZone, dateFormat = [] } = rules.options;
  const { name, type: from } = findColumn(rows.columns, to.name) as Column;
  const old = [{ name: 'old', type: from }];
  const all = `SELECT ${quoteName(name)} AS old FROM ${rows.sql} WHERE ${quoteName(name)} IS NOT NULL`;
  const olds = { sql: `(SELECT DISTINCT old FROM (${all}))`, columns: old };
  const mapping = async (query: string): Promise<Conversion> => ({ column: to, values: await workspace.store(query) });
  const requireNone = async (loses: string): Promise<void> => {
    const [lost] = await workspace.rows<{ value: string }>(
      `SELECT old::VARCHAR AS value FROM (${all}) WHERE ${loses} LIMIT 1`,
    );
    if (lost) throw new LossyConversion(to, lost.value);
  };
  if (isText(to.type) && INTEGER_BITS[from.typeId]) return { column: to };
  if (isText(to.type)) return mapping(`SELECT old, ${spelling('old', from, timeZone)} AS new FROM ${olds.sql}`);

  const isCount = familyOf(from) === 'number' && familyOf(to.type) === 'time' && [dateFormat].flat().some(isEpoch);
  if ((isText(from) && !isNested(to.type)) || isCount) {
    // Only a declaration makes a number of a code such as 007.
    if (to.isDeclared === false && familyOf(to.type) === 'number')
      await requireNone(String.raw`regexp_matches(old, '^\s*0\d')`);
    const pairs = await readTexts(workspace, await workspace.stored(olds), to, rules);
    return mapping(`SELECT CAST(old AS ${from}) AS old, new FROM ${pairs.sql} WHERE old IS NOT NULL`);
  }

  const converted = zonedCast('old', from, to.type, timeZone);
  // The hour that clocks skip does not come back as it was, and is no loss.
  if (from.typeId !== TIMESTAMP || to.type.typeId !== TIMESTAMP_TZ)
    await requireNone(`${zonedCast(converted, to.type, from, timeZone)} IS DISTINCT FROM old`);
  const isPlainCast = familyOf(from) === familyOf(to.type) && !(timeZone && familyOf(from) === 'time');
  return isPlainCast ? { column: to } : mapping(`SELECT old, ${converted} AS new FROM ${olds.sql}`);
}
