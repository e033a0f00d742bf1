/** Copies the rows of a table as CSV, while its columns gather their spellings. DuckDB then reads the copy, and casts it. */
import { DuckDBTypeId } from '@duckdb/node-api';
import type { Workspace } from '../../../workspace/workspace.js';
import type { FileTable, RowText } from '../file-table.js';
import { hasName, type ReadingRules } from '../reading-rules.js';
import type { TextRecord, TextRecords, UsualColumn } from '../records.js';
import { Cells, type Tag } from './cells.js';
import { emptyKeyError, newProfile, planColumns, valueSql, type ColumnPlan } from './column-plan.js';
import { RECORDS_COMPARED, type ColumnProfile } from './column-profile.js';
import { firstPass, repeatAt, type LastClock, type RowClock } from './time-zones.js';
import { csvField, CsvCopy, blockOf } from './csv-copy.js';

/** The pattern for a row of more columns takes too long to compile. */
export const MAX_COLUMNS_MATCHED = 400;
/** A table is held in memory, to share a statement with others, if it has few rows or is small. */
const MAX_LENGTH_HELD = 2 ** 21;
export const SMALL_LENGTH = 2 ** 18;

/** For each column, its rows in the first pass through a repeated hour, and its last time. */
function repeatedHoursOf(
  plans: ColumnPlan[],
  rowCount: number,
  { options: { timeZone = '' }, memory }: ReadingRules,
): { first: RowClock[]; last?: LastClock }[] {
  const clocks = plans.map(({ type, order, profile }) =>
    (type.typeId === DuckDBTypeId.TIMESTAMP_TZ ? profile.clocks : []).map(({ row, times }) => ({
      row,
      clock: times[order]?.clock ?? 0,
    })),
  );
  return plans.map(({ name }, index) => {
    const own = clocks[index] ?? [];
    if (own.length === 0) return { first: [] };
    const first = new Set(firstPass(timeZone, own, rowCount, memory.lastClocks?.[name]));
    // An event does not end before it starts.
    const ends = new Map(clocks.slice(index + 1).flatMap((other) => other.map(({ row, clock }) => [row, clock])));
    for (const one of own) {
      const [repeat, end = Infinity] = [repeatAt(timeZone, one.clock), ends.get(one.row)];
      if (repeat && end < one.clock && end >= repeat.from) first.add(one);
    }
    const last = own.at(-1) as RowClock;
    return { first: [...first], last: [last.clock, !first.has(last) && !!repeatAt(timeZone, last.clock)] };
  });
}

/** DuckDB takes a repeated clock as the later instant. */
function inFirstPass(value: string, rows: RowClock[], timeZone = ''): string {
  const length = rows[0] && repeatAt(timeZone, rows[0].clock)?.length;
  if (!length) return value;
  const isFirst = `row_number() OVER () IN (${rows.map(({ row }) => row).join(', ')})`;
  return `make_timestamptz(epoch_us(${value}) - CASE WHEN ${isFirst} THEN ${1000 * length} ELSE 0 END)`;
}

/** Goes through the records once, and stops early after `sampleRows`. @throws UnreadableFile */
export async function typedRows(
  workspace: Workspace,
  records: TextRecords,
  rules: ReadingRules,
  sampleRows = Infinity,
): Promise<FileTable> {
  const { names, copy } = records;
  const columns: { profile: ColumnProfile; isRequired: boolean; isNumber: boolean }[] = [];
  const cells = rules.unpivot && new Cells(rules, rules.unpivot);
  /** Of the columns that are no tags, with their places. */
  const profiles = new Map<ColumnProfile, number>();
  const addColumns = (): void => {
    for (const name of names.slice(columns.length)) {
      const isTag = cells?.isTag(name) === true;
      const profile = isTag ? cells.profile : newProfile(name, rules);
      const isNumber = profile.holds === 'number' && !profile.keepsSpelling;
      if (!isTag) profiles.set(profile, columns.length);
      columns.push({ profile, isRequired: !isTag && hasName(rules.required, name), isNumber });
    }
  };
  const allProfiles = (): ColumnProfile[] => [...profiles.keys(), ...(cells ? [cells.profile] : [])];
  let [rowCount, fewestFields] = [0, Infinity];

  function lineOf({ line, cells: texts, kinds, usual }: TextRecord): string {
    rowCount += usual?.count ?? 1;
    if (usual) return usual.lines;
    const fields = new Array<string>(copy.width()).fill('');
    fewestFields = Math.min(fewestFields, fields.length);
    for (let index = 0; index < columns.length; index++) {
      const { profile, isRequired, isNumber } = columns[index] as (typeof columns)[number];
      const [cell, kind] = [texts[index], kinds?.[index]];
      const isNull = cell === null || cell === undefined;
      if (isRequired && (isNull || rules.nullValues.has(cell))) throw emptyKeyError(profile.name, line);
      if (isNull) continue;
      // The space tells `valueSql` that this number is text, and has the file's separator.
      const text = isNumber && kind === 'text' ? ` ${cell}` : cell;
      profile.see(text, line, kind, rowCount);
      fields[copy.fieldOf(index)] = csvField(text);
    }
    return fields.join(copy.delimiter);
  }

  let [usual, state]: [UsualColumn[], string] = [[], ''];
  function usualColumns(): UsualColumn[] | undefined {
    // The pattern for CSV has one part for a run of tags.
    const width = records.delimiter ? profiles.size : columns.length;
    if (rowCount < RECORDS_COMPARED || columns.length < names.length || width > MAX_COLUMNS_MATCHED) return undefined;
    const now = [columns.length, ...allProfiles().map(({ state }) => state)].join();
    if (now !== state)
      usual = columns.map(({ profile, isRequired }) => ({ isRequired, cells: (kind) => profile.usual(kind) }));
    state = now;
    return usual;
  }
  let [lines, length]: [string[], number] = [[], 0];
  let file: CsvCopy | undefined;
  for await (const batch of records.read(usualColumns)) {
    if (batch.length === 0) continue;
    addColumns();
    for (const record of batch) {
      const line = lineOf(record);
      length += line.length;
      if (record.usual && !file && length < SMALL_LENGTH) for (const one of line.split('\n')) lines.push(one);
      else lines.push(line);
    }
    if (length >= (rowCount < RECORDS_COMPARED ? MAX_LENGTH_HELD : file ? 0 : SMALL_LENGTH)) {
      file = (file ?? new CsvCopy(workspace)).add([blockOf(lines)]);
      [lines, length] = [[], 0];
    }
    if (rowCount >= sampleRows) break;
  }
  addColumns();

  const plans = planColumns(allProfiles(), rules, records.delimiter);
  const ofCells = cells && plans.at(-1);
  const own = plans.filter((plan) => plan !== ofCells);
  const hours = repeatedHoursOf(plans, rowCount, rules);
  const fieldOf = (column = 0): string => `f${copy.fieldOf(column)}`;
  const values = own.map((plan, index) =>
    inFirstPass(
      valueSql(fieldOf(profiles.get(plan.profile)), plan, rules),
      hours[index]?.first ?? [],
      rules.options.timeZone,
    ),
  );
  const tags = columns.flatMap(({ profile }, index): Tag | [] =>
    profiles.has(profile) ? [] : { name: records.spellings?.[index] || (names[index] ?? ''), field: fieldOf(index) },
  );
  const spread = ofCells && cells.spread(ofCells, tags, own.length);
  const known = [
    ...own.map(({ name, type, isDeclared, isUntyped, isSpelled }) => ({
      name,
      type,
      isDeclared,
      isUntyped,
      isSpelled,
    })),
    ...(spread?.columns ?? []),
  ];
  const { delimiter, hasEmptyTexts } = copy;
  const text: RowText = { delimiter, width: copy.width(), hasEmptyTexts, values };
  if (spread) Object.assign(text, { values: [...values, ...spread.values], replaces: spread.replaces });
  const standsAlone = file !== undefined || fewestFields < text.width || hours.some(({ first }) => first.length > 0);
  return {
    columns: columns.length > 0 ? known : [],
    rows: standsAlone
      ? (file ?? new CsvCopy(workspace)).add([blockOf(lines)]).read(text, known, fewestFields < text.width)
      : { ...text, lines },
    rowCount: spread ? rowCount * tags.length : rowCount,
    skippedLines: 0,
    notices: rowCount >= sampleRows ? [`only its first ${rowCount} rows were looked at.`] : [],
    plans,
    lastClocks: Object.fromEntries(
      plans.flatMap(({ name }, index) => {
        const last = hours[index]?.last;
        return last ? [[name, last]] : [];
      }),
    ),
  };
}
