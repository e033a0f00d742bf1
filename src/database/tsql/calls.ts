import { objectId } from './catalog.js';
import { DATE_PART_FUNCTIONS, DATE_PARTS, SCALAR_FUNCTIONS, type ScalarFunction } from './functions.js';
import type { Parser } from './parser.js';
import { stepsColumn } from './shortest-path.js';
import { cast, castWithStyle, readType } from './types.js';
import { asText, IGNORE_CASE, number, oneOf, text, unknown, type Value } from './value.js';

const AGGREGATES = new Map(
  Object.entries({
    COUNT: 'count',
    COUNT_BIG: 'count',
    SUM: 'sum',
    AVG: 'sum',
    MIN: 'min',
    MAX: 'max',
    STDEV: 'stddev_samp',
    STDEVP: 'stddev_pop',
    VAR: 'var_samp',
    VARP: 'var_pop',
  }),
);
const RANKINGS = ['ROW_NUMBER', 'RANK', 'DENSE_RANK', 'NTILE', 'PERCENT_RANK', 'CUME_DIST'];
const NEIGHBOURS = ['LAG', 'LEAD', 'FIRST_VALUE', 'LAST_VALUE'];
const FRAME_WORDS = ['ROWS', 'RANGE', 'BETWEEN', 'AND', 'UNBOUNDED', 'PRECEDING', 'FOLLOWING', 'CURRENT ROW'];

/** A function call. Only listed functions pass, so that what runs here also runs in Azure SQL. */
export function lowerCall(parser: Parser): Value {
  const name = parser.take('word', 'a function').toUpperCase();
  const after = parser.offsetAfterParentheses();
  if (parser.syntax(after) === 'WITHIN' && parser.syntax(after + 3) === 'GRAPH')
    return lowerPathAggregate(parser, name);
  if (AGGREGATES.has(name)) return lowerAggregate(parser, name);
  if (name === 'STRING_AGG') return lowerStringAgg(parser);
  if (RANKINGS.includes(name) || NEIGHBOURS.includes(name)) {
    const values = parser.parenthesized(() => lowerArguments(parser));
    const sql = `${name}(${values.map((value) => value.sql).join(', ')}) ${lowerOver(parser)}`;
    return RANKINGS.includes(name) ? number(sql) : unknown(sql);
  }
  return parser.parenthesized(() => lowerScalar(parser, name));
}

function lowerArguments(parser: Parser): Value[] {
  return parser.at(')') ? [] : parser.list(() => parser.grammar.value(parser));
}

function lowerNextArgument(parser: Parser): Value {
  parser.expect(',');
  return parser.grammar.value(parser);
}

function lowerScalar(parser: Parser, name: string): Value {
  const how = name.startsWith('TRY_') ? 'TRY_CAST' : 'CAST';
  switch (name) {
    case 'CAST':
    case 'TRY_CAST': {
      const value = parser.grammar.value(parser);
      parser.expect('AS');
      return cast(how, value, readType(parser, 30));
    }
    case 'CONVERT':
    case 'TRY_CONVERT': {
      const type = readType(parser, 30);
      const value = lowerNextArgument(parser);
      return parser.accept(',') ? castWithStyle(parser, how, value, type, parser.integer()) : cast(how, value, type);
    }
    case 'IIF': {
      const test = parser.grammar.condition(parser);
      const [yes, no] = [lowerNextArgument(parser), lowerNextArgument(parser)];
      return oneOf(`CASE WHEN ${test} THEN ${yes.sql} ELSE ${no.sql} END`, [yes, no]);
    }
    case 'OBJECT_ID':
      return number(objectId(parser));
  }
  const { arity, lower } = findScalar(parser, name);
  const values = lowerArguments(parser);
  if (values.length < arity[0] || values.length > arity[1]) parser.refuse(`${name} with ${values.length} values`);
  if (name.startsWith('JSON_') && /^strict\b/i.test(values[1]?.literal ?? '')) parser.refuse('a strict JSON path');
  return lower(...values);
}

function findScalar(parser: Parser, name: string): ScalarFunction {
  const forPart = DATE_PART_FUNCTIONS.get(name);
  if (!forPart) return SCALAR_FUNCTIONS.get(name) ?? parser.refuse(`the function ${name}`);
  const part = parser.name();
  parser.expect(',');
  return forPart(DATE_PARTS.get(part.toLowerCase()) ?? parser.refuse(`the date part ${part}`));
}

function lowerAggregate(parser: Parser, name: string): Value {
  const argument = parser.parenthesized(() => {
    if (parser.accept('*')) return '*';
    const distinct = parser.acceptAny('DISTINCT', 'ALL') === 'DISTINCT';
    const value = parser.grammar.value(parser);
    if (!distinct) return value.sql;
    // DuckDB applies no collation inside a DISTINCT aggregate.
    const ignoresCase = name.startsWith('COUNT') && (value.collation ?? IGNORE_CASE) === IGNORE_CASE;
    return `DISTINCT ${ignoresCase ? `lower(${asText(value)})` : value.sql}`;
  });
  const over = parser.at('OVER') ? lowerOver(parser) : '';
  return aggregate(name, (duckName) => `${duckName}(${argument}) ${over}`) ?? parser.refuse(`the function ${name}`);
}

/** An aggregate with T-SQL's result type. `apply` gives the SQL that runs a DuckDB aggregate on the argument. */
function aggregate(name: string, apply: (duckName: string) => string): Value | undefined {
  const duckName = AGGREGATES.get(name);
  if (!duckName) return undefined;
  const sql = apply(duckName);
  if (name === 'MIN' || name === 'MAX') return unknown(sql);
  if (name === 'COUNT') return number(`CAST(${sql} AS INTEGER)`);
  const narrowed = `replace_type(${sql}, NULL::HUGEINT, NULL::BIGINT)`;
  return number(name === 'AVG' ? `${narrowed} // ${apply('count')}` : narrowed);
}

function lowerStringAgg(parser: Parser): Value {
  const values = parser.parenthesized(() => [parser.grammar.value(parser), lowerNextArgument(parser)]);
  const order = parser.accept('WITHIN', 'GROUP') ? parser.parenthesized(() => parser.grammar.orderBy(parser)) : '';
  return text(`string_agg(${values.map(asText).join(', ')} ${order})`);
}

function lowerOver(parser: Parser): string {
  parser.expect('OVER');
  return parser.parenthesized(() => {
    const parts: string[] = [];
    if (parser.accept('PARTITION', 'BY'))
      parts.push('PARTITION BY', parser.list(() => parser.grammar.value(parser).sql).join(', '));
    if (parser.at('ORDER')) parts.push(parser.grammar.orderBy(parser));
    while (!parser.at(')')) parts.push(parser.acceptAny(...FRAME_WORDS) ?? parser.integer());
    return `OVER (${parts.join(' ')})`;
  });
}

/** Lowers `name(…) WITHIN GROUP (GRAPH PATH)`, from its opening parenthesis. */
function lowerPathAggregate(parser: Parser, name: string): Value {
  const scope = parser.scope ?? parser.refuse('a GRAPH PATH aggregate outside the select list');
  const result = parser.parenthesized(() => {
    if (name === 'COUNT' && parser.syntax(1) === '.' && parser.syntax(2) === '*') {
      const alias = parser.name();
      parser.expect('.', '*');
      scope.pathQualifiers.push(alias);
      return number(`CAST(len(${stepsColumn(alias)}) AS INTEGER)`);
    }
    const known = scope.pathQualifiers.length;
    scope.inPathAggregate = true;
    const value = parser.grammar.value(parser);
    scope.inPathAggregate = false;
    const alias = scope.pathQualifiers[known] ?? parser.fail(`${name} must read a column of a FOR PATH table.`);
    const along = (sql: string) => `list_transform(${stepsColumn(alias)}, lambda "$step": ${sql})`;
    if (name === 'LAST_VALUE') return unknown(`${along(value.sql)}[-1]`);
    if (name === 'STRING_AGG') {
      return text(`list_aggregate(${along(asText(value))}, 'string_agg', ${lowerNextArgument(parser).sql})`);
    }
    const lowered = aggregate(name, (duckName) => `list_aggregate(${along(value.sql)}, '${duckName}')`);
    return lowered ?? parser.refuse(`${name} as a GRAPH PATH aggregate`);
  });
  parser.expect('WITHIN', 'GROUP', '(', 'GRAPH', 'PATH', ')');
  return result;
}
