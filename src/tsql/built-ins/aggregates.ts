/** Aggregates over a group, a window or a path. */
import { reject } from '../errors.js';
import type { Parser } from '../parser.js';
import { lowerWindowOrder } from '../queries/ordering.js';
import type { Scope } from '../queries/scope.js';
import { stepsColumn } from '../queries/shortest-path.js';
import { asText } from '../values/as-text.js';
import { equalityKey, sortKey } from '../values/collations.js';
import { convert } from '../values/conversions.js';
import { LEAST_SCALE, quotient } from '../values/operators.js';
import { BIGINT, decimal, FLOAT, INT, isNumber, longestOf, MAX_PRECISION, type SqlType } from '../values/types.js';
import { castTo, once, raise, typed, varying, wholeNumber, type Value } from '../values/value.js';
import { extremeOf } from './choices.js';
import { promoted } from './numbers.js';
import { lowerOver } from './windows.js';

const STATISTICS: Record<string, string> = {
  STDEV: 'stddev_samp',
  STDEVP: 'stddev_pop',
  VAR: 'var_samp',
  VARP: 'var_pop',
};
export const AGGREGATES = ['COUNT', 'COUNT_BIG', 'SUM', 'AVG', 'MIN', 'MAX', 'STRING_AGG', ...Object.keys(STATISTICS)];

/** `apply` gives the SQL that runs a DuckDB aggregate on a value. */
function numeric(name: string, value: Value, apply: (duckName: string, sql: string) => string): Value {
  if (name.startsWith('COUNT')) return castTo(apply('count', value.sql), name === 'COUNT' ? INT : BIGINT);
  if (!isNumber(value.type) || value.type.family === 'bit')
    reject(`${name} does not apply to ${value.type.name}. CAST it to a number first.`);
  const statistic = STATISTICS[name];
  if (statistic) return typed(apply(statistic, convert(value, FLOAT).sql), FLOAT);
  const { sql, type } = promoted(value);
  const { scale = 0 } = type;
  const sum = castTo(apply('sum', sql), type.family === 'decimal' ? decimal(MAX_PRECISION, scale) : type);
  if (name === 'SUM') return sum;
  const count = typed(`nullif(${apply('count', sql)}, 0)`, BIGINT);
  if (type.family === 'integer' || type.family === 'float') return castTo(`${sum.sql} // ${count.sql}`, type);
  const mean = type.family === 'money' ? type : decimal(MAX_PRECISION, Math.max(scale, LEAST_SCALE));
  return { sql: quotient(sum, count, mean), type: mean };
}

function requireOrdered(name: string, { type }: Value): void {
  if (type.family === 'bit' || type.family === 'null')
    reject(`${name} does not apply to ${type.name}. CAST it to int first.`);
}

/** Unless its text is MAX, STRING_AGG fails where the result outgrows the longest other type. */
function joined(sql: string, source: SqlType): Value {
  const type = varying(source, source.length === Infinity ? Infinity : longestOf(source));
  if (type.length === Infinity) return typed(sql, type);
  const refusal = raise(
    `the result of STRING_AGG has over ${type.length} characters. CAST its values to nvarchar(max).`,
  );
  return {
    sql: once(
      [{ sql, type }],
      (all) => `CASE WHEN length(${all.sql}) > ${type.length} THEN ${refusal} ELSE ${all.sql} END`,
    ),
    type,
  };
}

/** Values other than text are joined as nvarchar. */
const asJoinable = (value: Value): Value =>
  value.type.family === 'text' ? value : { sql: asText(value).sql, type: varying(value.type, 4000, true) };

function lowerSeparator(parser: Parser): string {
  parser.expect(',');
  return `coalesce(${asText(parser.grammar.value(parser)).sql}, '')`;
}

/** Lowers an aggregate from its opening parenthesis. */
export function lowerAggregate(parser: Parser, name: string): Value {
  const scope = parser.scope ?? parser.fail(`${name} is an aggregate, so it needs a SELECT.`);
  const isWindow = parser.syntax(parser.offsetAfterParentheses()) === 'OVER';
  if (scope.isInAggregate) parser.fail(`${name} cannot stand inside another aggregate. Use a derived table.`);
  scope.needsAllRows = true;
  scope.hasAggregate ||= !isWindow;
  scope.isInAggregate = !isWindow;
  if (name === 'STRING_AGG') return lowerStringAgg(parser, scope);
  const start = parser.position;
  const { value, isDistinct } = parser.parenthesized(() => {
    if (name.startsWith('COUNT') && parser.accept('*')) return { value: wholeNumber(1), isDistinct: false };
    return { isDistinct: parser.acceptAny('DISTINCT', 'ALL') === 'DISTINCT', value: parser.grammar.value(parser) };
  });
  scope.isInAggregate = false;
  if (!isWindow && parser.tokens.slice(start, parser.position).some(({ syntax }) => syntax === 'SELECT'))
    parser.fail(`${name} cannot aggregate a subquery. Compute it in a derived table or with APPLY.`);
  if (isWindow && isDistinct)
    parser.fail(`DISTINCT cannot be used with OVER. Take ${name}(DISTINCT …) in a derived table with GROUP BY.`);
  const over = isWindow ? ` ${lowerOver(parser, name)}` : '';
  if (name === 'MIN' || name === 'MAX') {
    requireOrdered(name, value);
    const key = sortKey(value);
    return typed(key === value.sql ? `${name}(${key})${over}` : `arg_${name}(${value.sql}, ${key})${over}`, value.type);
  }
  const counted = isDistinct ? { ...value, sql: equalityKey(value) } : value;
  return numeric(name, counted, (duckName, sql) => `${duckName}(${isDistinct ? 'DISTINCT ' : ''}${sql})${over}`);
}

function lowerStringAgg(parser: Parser, scope: Scope): Value {
  const { text, separator } = parser.parenthesized(() => ({
    text: asJoinable(parser.grammar.value(parser)),
    separator: lowerSeparator(parser),
  }));
  const order = parser.accept('WITHIN', 'GROUP') ? parser.parenthesized(() => lowerWindowOrder(parser)) : '';
  scope.isInAggregate = false;
  if (parser.at('OVER')) parser.fail('STRING_AGG cannot be used with OVER. Use GROUP BY.');
  return joined(`string_agg(${text.sql}, ${separator} ${order})`, text.type);
}

/** Lowers `name(…) WITHIN GROUP (GRAPH PATH)`, from its opening parenthesis. */
export function lowerPathAggregate(parser: Parser, name: string): Value {
  const scope = parser.scope ?? parser.fail('a GRAPH PATH aggregate needs a SELECT with SHORTEST_PATH.');
  if (name !== 'LAST_VALUE' && !AGGREGATES.includes(name)) parser.refuse(`${name} as a GRAPH PATH aggregate`);
  const result = parser.parenthesized(() => {
    if (name === 'COUNT' && parser.syntax(1) === '.' && parser.syntax(2) === '*') {
      const alias = parser.name();
      parser.expect('.', '*');
      const source = scope.own(alias);
      if (!source?.forPath)
        return parser.fail(`a GRAPH PATH aggregate reads ${alias}, which is not declared FOR PATH.`);
      return castTo(`len(${stepsColumn(source.alias)})`, INT);
    }
    const sources = (scope.pathSources = []) as Scope['sources'];
    const value = parser.grammar.value(parser);
    scope.pathSources = undefined;
    const { alias } = sources[0] ?? parser.fail(`${name} must read a column of a FOR PATH table.`);
    const along = (sql: string) => `list_transform(${stepsColumn(alias)}, lambda "$step": ${sql})`;
    if (name === 'LAST_VALUE') return typed(`${along(value.sql)}[-1]`, value.type);
    if (name === 'STRING_AGG') {
      const text = asJoinable(value);
      return joined(`list_aggregate(${along(text.sql)}, 'string_agg', ${lowerSeparator(parser)})`, text.type);
    }
    if (name !== 'MIN' && name !== 'MAX')
      return numeric(name, value, (duckName, sql) => `list_aggregate(${along(sql)}, '${duckName}')`);
    requireOrdered(name, value);
    return typed(extremeOf(along(value.sql), value.type, name === 'MIN' ? 'min' : 'max'), value.type);
  });
  parser.expect('WITHIN', 'GROUP', '(', 'GRAPH', 'PATH', ')');
  return result;
}
