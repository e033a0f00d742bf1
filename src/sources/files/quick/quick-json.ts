import { DuckDBTypeId } from '@duckdb/node-api';
import { writeFile } from 'node:fs/promises';
import { pathList, quoteName, quoteText } from '../../../workspace/sql.js';
import type { Workspace } from '../../../workspace/workspace.js';
import { objectsOf } from '../formats/json-objects.js';
import type { JsonFields } from '../formats/json-records.js';
import type { Text } from '../formats/text.js';
import type { ReadingRules } from '../reading-rules.js';
import type { ColumnPlan } from '../values/column-plan.js';
import { numberedColumns } from '../values/typed-rows.js';
import { familyOf, isText } from '../values/types.js';
import type { QuickFormat } from './quick-rows.js';
import { scan } from './scan.js';
import { doubleNumber, escaped, spellingOf, unlessAmong, wholeNumber } from './spellings.js';

const SPACE = '[ \\t\\n]*';
const HEX = '[0-9a-fA-F]';
const PLAIN_CHARACTERS = String.raw`[^"\\\x00-\x1f]*`;
const ESCAPE = String.raw`\\(?:["\\/bfnrt]|u(?![dD][89a-fA-F]|0000)${HEX}{4}|u[dD][89abAB]${HEX}{2}\\u[dD][c-fC-F]${HEX}{2})`;
const STRING = `"${PLAIN_CHARACTERS}(?:${ESCAPE}${PLAIN_CHARACTERS})*"`;

/** A value that DuckDB prints again as it is spelled, but for its spacing. */
function printedAlike(depth: number): string {
  const decimal = String.raw`-?(?![\d.]{17}|0\.0000)(?:0|[1-9]\d*)\.(?:\d*[1-9]|0)`;
  const flat = `"${PLAIN_CHARACTERS}"|${decimal}|${wholeNumber(18)}|true|false|null`;
  return depth === 0 ? `(?:${flat})` : `(?:${flat}|${nested(depth)})`;
}

function nested(depth: number): string {
  const inner = printedAlike(depth - 1) + SPACE;
  const list = String.raw`\[${SPACE}(?:${inner}(?:,${SPACE}(?!\])|(?=\])))*\]`;
  return String.raw`${list}|\{${SPACE}(?:"${PLAIN_CHARACTERS}"${SPACE}:${SPACE}${inner}(?:,${SPACE}(?!\})|(?=\})))*\}`;
}

interface Member {
  pattern: string;
  /** The type in which DuckDB reads it. */
  readAs: string;
  value(column: string): string;
}

function memberOf(plan: ColumnPlan, isNested: boolean, rules: ReadingRules): Member {
  const { type, profile, isUntyped, keepsSpelling } = plan;
  const nulls = [...rules.nullValues];
  const asText = { readAs: 'VARCHAR', value: (column: string) => unlessAmong(column, nulls) };
  if (isUntyped) return { pattern: '""', ...asText };
  if (isText(type)) return { pattern: `${STRING}|${wholeNumber(18)}${isNested ? `|${nested(2)}` : ''}`, ...asText };
  const hasNumericNull = nulls.some((word) => /^[-\d]|^(true|false)$/.test(word));
  if (type.typeId === DuckDBTypeId.DOUBLE && !hasNumericNull)
    return {
      pattern: keepsSpelling ? wholeNumber(15) : doubleNumber('.'),
      readAs: 'DOUBLE',
      value: (column) => column,
    };
  if (type.typeId === DuckDBTypeId.BIGINT && !hasNumericNull)
    return { pattern: wholeNumber(18), readAs: 'BIGINT', value: (column) => column };
  if (type.typeId === DuckDBTypeId.BOOLEAN && !hasNumericNull)
    return { pattern: 'true|false', readAs: 'BOOLEAN', value: (column) => column };
  const spelling = familyOf(type) === 'time' ? spellingOf(plan, rules) : undefined;
  if (!spelling) return { pattern: '(?!)', readAs: 'VARCHAR', value: () => `NULL::${type}` };
  const pattern = profile.latestKind === 'text' ? `"${spelling.pattern}"` : spelling.pattern;
  return { pattern, readAs: 'VARCHAR', value: (column) => spelling.value(asText.value(column)) };
}

/** For objects one after another or in one array, whose members keep one order. `top` is the start of the text. */
export function quickJson(
  workspace: Workspace,
  { text, top }: { text: Text; top: string },
  fields: JsonFields,
  rules: ReadingRules,
): QuickFormat | undefined {
  if (rules.options.recordsPath !== undefined) return undefined;
  const [opening = ''] = /^[ \t\n]*(\[[ \t\n]*)?/.exec(top) ?? [];
  const isArray = opening.includes('[');
  const spellingAt = (place: number): string => [...fields.spellings].find(([, at]) => at === place)?.[0] ?? '';

  function objectPattern(plans: ColumnPlan[]): string {
    // In one order, so that no member can come twice.
    const members = fields.order.map((place) => {
      const plan = plans[place] as ColumnPlan;
      const value = `(?:${memberOf(plan, fields.nested.has(place), rules).pattern}${plan.isRequired ? '' : '|null'})`;
      return String.raw`(?:${escaped(JSON.stringify(spellingAt(place)))}${SPACE}:${SPACE}${value}${SPACE}(?:,${SPACE}(?!\})|(?=\})))${plan.isRequired ? '' : '?'}`;
    });
    return String.raw`${SPACE}\{${SPACE}${members.join('')}\}${isArray ? `${SPACE},` : ''}`;
  }

  return {
    signature: objectPattern,
    async read(plans) {
      const recordsOfTail = (tail: string): string => {
        const records = tail.trimEnd();
        if (!isArray) return records;
        // Without its closing bracket, the last object must not match.
        return records.endsWith(']') ? `${records.slice(0, -1)},` : `${records}?`;
      };
      const pattern = objectPattern(plans);
      // DuckDB shares a file between threads only if each object has a line of its own.
      const onOneLine = `\\n*${pattern.replaceAll(SPACE, '[ \\t]*')}[ \\t]*(?:\\n|$)`;
      const patterns = [isArray ? '(?!)' : onOneLine, pattern].map((source) => new RegExp(source, 'y'));
      const scanned = await scan(text, { start: opening.length, patterns, recordsOfTail });
      if ('mismatch' in scanned) {
        for await (const objects of objectsOf([(isArray ? '[' : '') + scanned.mismatch], undefined))
          return objects.map((object) => fields.recordOf(object));
        return [];
      }

      const [lines = 0, others = 0] = scanned.counts;
      const format = isArray ? 'array' : others > 0 ? 'unstructured' : 'newline_delimited';
      const members = plans.map((plan, place) => ({ ...memberOf(plan, false, rules), spelling: spellingAt(place) }));
      const types = members.map(({ spelling, readAs }) => `${quoteText(spelling)}: '${readAs}'`);
      const columns = numberedColumns(plans);
      const from = `read_json(${pathList([text.path ?? (await copyOf(workspace, text))])}, format = '${format}',
        records = true, hive_partitioning = false, compression = 'uncompressed', maximum_object_size = 4194304, columns = {${types.join(', ')}})`;
      const values = members.map(({ spelling, value }, place) => `${value(`r.${quoteName(spelling)}`)} AS c${place}`);
      return {
        rows: { sql: `(SELECT ${values.join(', ')} FROM ${from} r)`, columns },
        rowCount: lines + others,
        skippedLines: 0,
      };
    },
  };
}

async function copyOf(workspace: Workspace, text: Text): Promise<string> {
  const path = workspace.scratchPath();
  await writeFile(path, text.read());
  return path;
}
