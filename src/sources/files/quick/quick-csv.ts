import { quoteText } from '../../../workspace/sql.js';
import type { Workspace } from '../../../workspace/workspace.js';
import { CsvSplitter, type CsvSyntax } from '../formats/csv-rows.js';
import { RowSorter } from '../formats/grid-records.js';
import type { Layout } from '../formats/layout.js';
import { lineEndsIn, type Text } from '../formats/text.js';
import { MAX_RECORD_LENGTH, UnreadableFile } from '../limits.js';
import type { ReadingRules } from '../reading-rules.js';
import { isFilled, type GridRow } from '../records.js';
import type { ColumnPlan } from '../values/column-plan.js';
import { numberedColumns, readCsv } from '../values/typed-rows.js';
import { isText } from '../values/types.js';
import type { QuickFormat } from './quick-rows.js';
import { scan } from './scan.js';
import { escaped, spellingOf, unlessAmong } from './spellings.js';

/** The place in a text after this many lines, or its end. */
function afterLines(text: string, count: number): number {
  let at = 0;
  for (let line = 0; line < count && at < text.length; line++) at = text.indexOf('\n', at) + 1 || text.length;
  return at;
}

/** The pattern of a field, and SQL for its value. */
function fieldOf(
  plan: ColumnPlan,
  text: string,
  syntax: CsvSyntax,
  spansLines: boolean,
  rules: ReadingRules,
): { pattern: string; value: string } {
  const { delimiter, quote } = syntax;
  const optional = plan.isRequired ? '' : '?';
  const quoted = (pattern: string): string[] => (quote === 'none' ? [] : [`"${pattern}"`]);
  const oneOf = (patterns: string[]): string => `(?:${patterns.join('|')})${optional}`;
  if (isText(plan.type) && !plan.isUntyped) {
    // The careful reader judges whether a quote that opens with a delimiter or a line break is a ditto mark.
    const inside = spansLines && delimiter !== '\t' ? '[^"]*' : '[^"\\n]*';
    const start = spansLines ? `(?![${delimiter}\\n])` : '';
    const bare = quote === 'none' ? `[^${delimiter}\\n]+` : `[^${delimiter}"\\n]+`;
    return {
      pattern: oneOf([bare, ...quoted(`${start}${inside}(?:""${inside})*`)]),
      value: unlessAmong(text, [...rules.nullValues]),
    };
  }

  const spelling = plan.isUntyped ? undefined : spellingOf(plan, rules);
  const nulls = [...new Set([...plan.profile.nulls, ...rules.nullValues])];
  const isValue = new RegExp(`^${spelling?.pattern ?? '$'}$`);
  const words = plan.isRequired
    ? []
    : nulls.filter((word) => !/[,;|\t"\n]/.test(word) && !isValue.test(word)).map(escaped);
  const inQuotes = [spelling?.pattern ?? [], words].flat();
  const bare = [(delimiter === ',' ? spelling?.withoutComma : undefined) ?? spelling?.pattern ?? [], words].flat();
  const untyped = unlessAmong(text, [...rules.nullValues]);
  return {
    pattern: oneOf([
      bare.length > 0 ? bare.join('|') : '(?!)',
      ...quoted(oneOf(inQuotes.length > 0 ? inQuotes : ['(?!)'])),
    ]),
    value: plan.isUntyped ? untyped : (spelling?.value(unlessAmong(text, nulls)) ?? `NULL::${plan.type}`),
  };
}

/** `top` is the start of the text, with all that stands above the rows. */
export function quickCsv(
  workspace: Workspace,
  { text, top }: { text: Text; top: string },
  syntax: CsvSyntax,
  layout: Layout,
  rules: ReadingRules,
): QuickFormat | undefined {
  const { delimiter, quote, isSpaced } = syntax;
  const { names, width, linesAbove, headerLines, header = [] } = layout;
  const start = afterLines(top, linesAbove);
  if (isSpaced || quote === "'" || !',;|\t'.includes(delimiter) || start === top.length) return undefined;
  const places = [...names.keys()].filter((field) => names[field]);
  const fieldsOf = (plans: ColumnPlan[], spansLines: boolean): ReturnType<typeof fieldOf>[] =>
    plans.map((plan, index) => fieldOf(plan, `c${places[index]}`, syntax, spansLines, rules));

  function rowPattern(plans: ColumnPlan[], spansLines: boolean): RegExp {
    const fields = fieldsOf(plans, spansLines);
    const all = Array.from({ length: width }, (_, field) => fields[places.indexOf(field)]?.pattern ?? '');
    // A row that starts as the header does may be the header again.
    const name = header
      .filter(isFilled)
      .map((cell) => escaped(cell.replaceAll('"', '""')))
      .join('|');
    const isNoHeader = (field: number): string => (name && field < 2 ? `(?!"?(?:${name})"?[${delimiter}\\n])` : '');
    const isNotBlank = `(?=[${delimiter}" ]*[^\\s${delimiter}"])`;
    return new RegExp(
      `${isNotBlank}${all.map((pattern, field) => isNoHeader(field) + pattern).join(escaped(delimiter))}\\n`,
      'y',
    );
  }

  const rowsIn = (piece: string, isLast: boolean): GridRow[] => {
    const splitter = new CsvSplitter({ ...syntax, skipLines: 0 });
    const rows = splitter.split(piece);
    return isLast ? splitter.split(undefined, rows) : rows;
  };
  const sorter = (): RowSorter => new RowSorter({ ...layout, linesAbove: 0 }, rules, delimiter);

  return {
    signature: (plans) => JSON.stringify(fieldsOf(plans, false)),
    async read(plans) {
      let linesBelow = 0;
      const recordsOfTail = (tail: string): string => {
        const rows = sorter();
        rows.take(rowsIn(tail, true));
        const last = rows.finish();
        if (!last) throw new UnreadableFile('its last row is too far from its end.');
        const end = afterLines(tail, last.lastLine);
        const below = tail.slice(end);
        linesBelow = lineEndsIn(below) + Number(/[^\n]$/.test(below));
        isInPlace &&= /^\n*$/.test(below);
        return tail[end - 1] !== '\n' ? `${tail}\n` : tail.slice(0, end);
      };
      // DuckDB counts the lines above the rows in its own way if they are blank or quoted.
      const isPlainTop =
        linesAbove === 0 || (linesAbove === 1 && /^(?:[^"\n]|"[^"\n]*")+\n$/.test(top.slice(0, start)));
      const copy = text.path && isPlainTop && !rules.options.skipFooter ? undefined : workspace.scratchPath();
      let isInPlace = copy === undefined;
      const blank = new RegExp(`(?:${escaped(delimiter).repeat(width - 1)})?\\n`, 'y');
      const scanRules = { start, patterns: [rowPattern(plans, false), blank, rowPattern(plans, true)], recordsOfTail };
      let path = copy ?? (text.path as string);
      let scanned = await scan(text, scanRules, copy);
      if (copy === undefined && !isInPlace) scanned = await scan(text, scanRules, (path = workspace.scratchPath()));
      if ('mismatch' in scanned) return sorter().take(rowsIn(scanned.mismatch, false));

      const [plain = 0, blanks = 0, spanning = 0] = scanned.counts;
      const quotes = quote === 'none' ? `quote = '', escape = ''` : `quote = '"', escape = '"'`;
      const from = readCsv(
        path,
        width,
        `delim = ${quoteText(delimiter)}, ${quotes}, skip = ${isInPlace ? linesAbove : 0}, parallel = ${spanning === 0},
         max_line_size = ${2 * MAX_RECORD_LENGTH}, buffer_size = ${4 * MAX_RECORD_LENGTH}`,
      );
      const values = fieldsOf(plans, false).map(({ value }, index) => `${value} AS v${index}`);
      const isRow =
        blanks + linesBelow > 0 ? `coalesce(${places.map((field) => `c${field}`).join(', ')}) IS NOT NULL` : 'true';
      const columns = numberedColumns(plans);
      return {
        rows: {
          sql: `(FROM (SELECT ${values.join(', ')} FROM ${from} WHERE ${isRow}) r(${columns.map(({ name }) => name).join(', ')}))`,
          columns,
        },
        rowCount: plain + spanning,
        skippedLines: linesAbove - headerLines + blanks + linesBelow,
      };
    },
  };
}
