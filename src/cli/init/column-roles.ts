/** What the columns of a sample are for, as far as their names, types and values tell. */
import { DuckDBTypeId } from '@duckdb/node-api';
import { isNested, type Column, type Relation } from '../../workspace/relation.js';
import { quoteName } from '../../workspace/sql.js';
import type { Workspace } from '../../workspace/workspace.js';

/**
 * - `record` numbers an order or an alarm for good, and `counter` only numbers the rows of one file.
 * - `name` says what a row is about, such as a machine or a shift, and `label` is other text that may do so.
 * - `state` may change in a later export of the same row, and `measure` is a quantity.
 */
export type Role = 'record' | 'counter' | 'time' | 'name' | 'label' | 'state' | 'measure';

export interface SampledColumn {
  name: string;
  role: Role;
  /** No row lacks it, and a key can hold it. */
  fitsKey: boolean;
  /** No file has a value twice. */
  isUnique: boolean;
  /** No file has two values, which says nothing of the next file. */
  isConstant: boolean;
}

interface Figures {
  fitsKey: boolean;
  isUnique: boolean;
  isConstant: boolean;
  /** Each file counts its rows from 0 or 1. */
  countsRows: boolean;
  isWhole: boolean;
  hasNumbers: boolean;
}

const MAX_COLUMNS = 60;
const MAX_KEY_LENGTH = 200;

const { VARCHAR, DATE, TIME, TIMESTAMP, TIMESTAMP_TZ, BOOLEAN, FLOAT, DOUBLE } = DuckDBTypeId;

const anyWord = (words: string): RegExp => new RegExp(`(^| )(${words.replaceAll(' ', '|')})( |$)`);
const NUMBERED = 'id|key|no|nr|num|number|nummer';
const RECORDS = 'alarm|alert|event|reading|order|workorder|wo|ticket|notification|request|incident|message|auftrags?';
const RECORD = new RegExp(
  `^(id|key|wonum|aufnr|(.* )?[ug]uid|(.* )?(${RECORDS}) ?(${NUMBERED})|(work ?)?order|wo|ticket|notification|auftrag)$`,
);
const COUNTER = new RegExp(
  `^((row|line|record|rec|seq|sequence|sample|scan|lfd|s|sr|sl) ?)?(${NUMBERED})?$|^(n|i|idx|index|(unnamed|column|col|c|level|index level) ?\\d*)$`,
);
const THING = anyWord(
  'tag tagname asset equipment machine device meter sensor point channel station site plant line area turbine pump logger ' +
    'serial location anlage maschine messstelle',
);
const PART = anyWord('year month week day hour minute shift batch lot item position pos operation step');
const IDENTIFIER = new RegExp(`(^| )(${NUMBERED}|code|name|unit)$`);
const STATE = anyWord(
  'status state quality value val result comments? notes? remarks? description desc priority severity ack acked ' +
    'acknowledged by user operator uom units flag wert bemerkung',
);
const TIME_NAME = anyWord('time timestamp datetime date zeit uhrzeit datum heure hora fecha');
const LATER_TIME = anyWord(
  'modified updated changed edited last end ended off until closed cleared finish finished completed due ack acked ' +
    'acknowledged exported extracted loaded ingested scheduled planned',
);

/** `machineID` and `Machine_Id` are both "machine id". */
function wordsOf(name: string): string {
  return name
    .replace(/(\p{Ll})(\p{Lu})/gu, '$1 $2')
    .toLowerCase()
    .replace(/[^\p{L}\d]+/gu, ' ')
    .trim();
}

/** Whether the column is named after a machine or a place. */
export const namesThing = (name: string): boolean => THING.test(wordsOf(name)) || IDENTIFIER.test(wordsOf(name));

/** Beside `pump_id`, `pump_name` only describes the pump, and may be corrected. */
function describesOther(name: string, columns: Column[]): boolean {
  const subject = /^(.+) name$/.exec(wordsOf(name))?.[1];
  return (
    subject !== undefined &&
    columns.some((other) => new RegExp(`^${subject} (${NUMBERED}|code)$`).test(wordsOf(other.name)))
  );
}

function roleOf({ name, type }: Column, figures: Figures, isBeforeTime: boolean): Role {
  const words = wordsOf(name);
  const isText = type.typeId === VARCHAR;
  if ([DATE, TIME, TIMESTAMP, TIMESTAMP_TZ].includes(type.typeId) || (isText && TIME_NAME.test(words)))
    return LATER_TIME.test(words) ? 'state' : 'time';
  if (type.typeId === BOOLEAN || isNested(type)) return 'state';
  if (!isText && (!figures.isWhole || [FLOAT, DOUBLE].includes(type.typeId))) return 'measure';
  if (RECORD.test(words)) return figures.countsRows && words === 'id' ? 'counter' : 'record';
  if (COUNTER.test(words) && figures.isWhole && figures.isUnique) return 'counter';
  if (STATE.test(words)) return isText ? 'state' : 'measure';
  // "Pump 1 speed" is a quantity, and "Pump" or "Pump no" is not.
  const last = words.split(' ').at(-1) ?? '';
  if ([THING, PART, IDENTIFIER].some((kind) => kind.test(isText && !figures.hasNumbers ? words : last))) return 'name';
  if (isText) return figures.hasNumbers && !figures.isWhole ? 'measure' : 'label';
  if (figures.countsRows && isBeforeTime && !figures.isConstant) return 'counter';
  return isBeforeTime ? 'label' : 'measure';
}

/** `file` is SQL for the file that a row is from. */
export async function sampledColumns(workspace: Workspace, rows: Relation, file: string): Promise<SampledColumn[]> {
  const columns = rows.columns.slice(0, MAX_COLUMNS);
  const texts = columns.map(({ name }, index) => `${quoteName(name)}::VARCHAR AS "${index}"`);
  const figures = await workspace.rows<Figures>(`
    SELECT bool_and(filled = n AND longest <= ${MAX_KEY_LENGTH}) AS "fitsKey", bool_and(different = n) AS "isUnique",
      bool_and(different = 1) AS "isConstant", bool_and(whole = filled) AS "isWhole", bool_or(numbers > 0) AS "hasNumbers",
      bool_or(whole = n AND different = n AND low IN (0, 1) AND high - low = n - 1) AS "countsRows"
    FROM (
      SELECT place, count(*) AS n, count(v) AS filled, count(DISTINCT v) AS different, coalesce(max(length(v)), 0) AS longest,
        count(*) FILTER (regexp_full_match(v, '\\d+')) AS whole, count(TRY_CAST(v AS DOUBLE)) AS numbers,
        min(TRY_CAST(v AS DOUBLE)) AS low, max(TRY_CAST(v AS DOUBLE)) AS high
      FROM (SELECT ${file} AS file, ${texts.join(', ')} FROM ${rows.sql}) UNPIVOT INCLUDE NULLS (v FOR place IN (COLUMNS(* EXCLUDE file)))
      GROUP BY place, file)
    GROUP BY place ORDER BY place::INTEGER`);
  const firstTime = columns.findIndex(({ type }) => [DATE, TIMESTAMP, TIMESTAMP_TZ].includes(type.typeId));
  return figures.map((own, index) => {
    const column = columns[index] as Column;
    const { fitsKey, isUnique, isConstant } = own;
    const role = describesOther(column.name, columns) ? 'state' : roleOf(column, own, index < firstTime);
    return { name: column.name, role, fitsKey: fitsKey && !isNested(column.type), isUnique, isConstant };
  });
}
