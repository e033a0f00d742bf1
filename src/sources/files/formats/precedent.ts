/** Small files often come by the thousand. One that only has more rows like those of an earlier file needs no closer look. */
import type { FileTable, Precedent } from '../file-table.js';
import { hasName, knownColumn, type ReadingRules } from '../reading-rules.js';
import type { UsualColumn } from '../records.js';
import { usualSeparator, type ColumnPlan } from '../values/column-plan.js';
import type { Example } from '../values/column-profile.js';
import { ADDRESS, numberText } from '../values/numbers.js';
import { isText } from '../values/types.js';
import { MAX_COLUMNS_MATCHED } from '../values/typed-rows.js';
import { usualRows, type CsvSyntax } from './csv-rows.js';
import { shapeOf, type Layout } from './layout.js';

/** Whether it reads in one way only, whatever else its file has. `sure` is the mark that a doubt would be settled for. */
function speaksForItself({ text, numbers, times }: Example, { options }: ReadingRules, sure?: string): boolean {
  const readings = new Set(Object.values(numbers).flatMap((number) => (number ? numberText(number) : [])));
  return (
    (readings.size <= 1 || options.decimalSeparator !== undefined || (sure !== undefined && text.includes(sure))) &&
    !ADDRESS.test(text) &&
    // With a zone, the order of the rows matters too.
    !Object.values(times).some((time) => time?.dependsOnOrder || (options.timeZone && time && !time.hasZone))
  );
}

function wasSettled({ name, type, isSpelled, profile }: ColumnPlan, rules: ReadingRules, sure?: string): boolean {
  const known = knownColumn(rules, name);
  return (
    known?.isUntyped === false &&
    known.type === type &&
    known.isSpelled === isSpelled &&
    profile.examples.every((example) => speaksForItself(example, rules, sure))
  );
}

/** Undefined if a file with only some of the table's spellings might be read otherwise, or be refused. */
export function precedentOf(
  table: FileTable,
  syntax: CsvSyntax,
  layout: Layout,
  rules: ReadingRules,
): Precedent | undefined {
  const { plans = [], rows } = table;
  const { header = [], filledFields, linesAbove, width } = layout;
  const { delimiter, skipLines, skipFooter } = syntax;
  const isPlain =
    !rules.unpivot &&
    linesAbove === 1 &&
    !skipLines &&
    !skipFooter &&
    [header.length, plans.length].every((length) => length === width && length <= MAX_COLUMNS_MATCHED) &&
    header.every((name) => !name.includes(delimiter) && !/^ |"/.test(name)) &&
    filledFields[1] === 1;
  const usual = usualSeparator(delimiter);
  const separators = [...rules.memory.separators, ...plans.map(({ separator }) => separator)];
  const sure = separators.every((separator) => separator === usual) ? usual : undefined;
  if (!isPlain || !('lines' in rows) || !plans.every((plan) => wasSettled(plan, rules, sure))) return undefined;

  const columns = plans.map(({ name, profile }): UsualColumn => ({
    isRequired: hasName(rules.required, name),
    cells: (kind) => profile.usual(kind),
  }));
  const headers = [header, header.map((name) => `"${name}"`)].map((names) => `${names.join(delimiter)}\n`);
  const labelOf = (line = ''): string => shapeOf(line.slice(0, line.indexOf(delimiter)));
  let pattern: RegExp | undefined;
  return (text) => {
    const start = headers.find((line) => text.startsWith(line) && (syntax.quote !== 'none' || line[0] !== '"'))?.length;
    if (!start || !(pattern ??= usualRows(columns, syntax, layout, rules))) return undefined;
    const whole = text.endsWith('\n') ? text : `${text}\n`;
    pattern.lastIndex = start;
    if (!pattern.test(whole) || pattern.lastIndex < whole.length) return undefined;
    const lines = whole.slice(start, -1).split('\n');
    // A last row with a new kind of label may be a total.
    if (isText((plans[0] as ColumnPlan).type) && labelOf(lines[0]) !== labelOf(lines.at(-1))) return undefined;
    return { ...table, rows: { ...rows, lines }, rowCount: lines.length, skippedLines: 0, notices: [] };
  };
}
