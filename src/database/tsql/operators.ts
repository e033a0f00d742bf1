import { quoteText } from '../../workspace/sql.js';
import { asText, condition, IGNORE_CASE, number, raise, text, unknown, type Value } from './value.js';

const MIXED_PLUS = raise('+ has text on one side only. CAST one side to the type of the other.');

export function arithmetic(left: Value, operator: string, right: Value): Value {
  if (operator === '+') return plus(left, right);
  const [a, b] = [asOperand(left), asOperand(right)];
  if (operator === '^') return number(`xor(${a}, ${b})`);
  if (operator !== '/' && operator !== '%') return number(`${a} ${operator} ${b}`);
  const divisor = Number(right.literal) ? b : `CASE WHEN ${b} = 0 THEN ${raise('Divide by zero.')} ELSE ${b} END`;
  // DuckDB's // cuts off the fraction only when both sides are integers, as T-SQL's / does.
  return number(`${a} ${operator === '/' ? '//' : '%'} ${divisor}`);
}

/** Text that meets a number becomes a number. */
function asOperand({ sql, kind, literal }: Value): string {
  if (kind !== 'text') return sql;
  return `CAST(${sql} AS ${/^-?\d+$/.test(literal ?? '') ? 'BIGINT' : 'DOUBLE'})`;
}

function plus(left: Value, right: Value): Value {
  const kinds = [left.kind, right.kind];
  if (kinds.includes('number')) return number(`${asOperand(left)} + ${asOperand(right)}`);
  if (kinds.includes('text')) return text(`${requireText(left)} || ${requireText(right)}`);
  return kinds.includes('null') ? { sql: 'NULL', kind: 'null' } : plusByType(left, right);
}

function requireText({ sql, kind }: Value): string {
  if (kind !== 'unknown') return sql;
  return `CASE WHEN typeof(${sql}) = 'VARCHAR' OR ${sql} IS NULL THEN CAST(${sql} AS VARCHAR) ELSE ${MIXED_PLUS} END`;
}

/**
 * Adds or joins two columns, whichever their types ask for. Both branches must bind for both types, so in the sum
 * text poses as TINYINT, which no T-SQL type lowers to. The lambda keeps a chain of + from repeating its operands.
 */
function plusByType(left: Value, right: Value): Value {
  const [a, b] = [`"$pair"['a']`, `"$pair"['b']`];
  const sum = [a, b].map((side) => `replace_type(${side}, NULL::VARCHAR, NULL::TINYINT)`).join(' + ');
  return unknown(`list_transform([{'a': ${left.sql}, 'b': ${right.sql}}], lambda "$pair": cast_to_type(
    CASE WHEN (typeof(${a}) = 'VARCHAR') <> (typeof(${b}) = 'VARCHAR') THEN ${MIXED_PLUS}
      WHEN typeof(${a}) = 'VARCHAR' THEN CAST(${a} AS VARCHAR) || CAST(${b} AS VARCHAR)
      ELSE CAST(${sum} AS VARCHAR) END,
    replace_type(${sum}, NULL::TINYINT, NULL::VARCHAR COLLATE ${IGNORE_CASE})))[1]`);
}

/** The SQL of values that are compared with each other, brought to one type and collation. */
export function comparable(values: Value[]): string[] {
  // DuckDB itself converts a literal to the type that it meets.
  if (values.some(({ kind }) => kind === 'number'))
    return values.map((value) => (value.literal ? value.sql : asOperand(value)));
  const allText = values.every(({ kind }) => kind === 'text');
  const collation = values.find((value) => value.collation)?.collation ?? (allText ? IGNORE_CASE : undefined);
  return values.map(({ sql }) => (collation ? `(${sql} COLLATE ${collation})` : sql));
}

export function like(value: Value, pattern: Value, escape: string | undefined): Value {
  const ignoresCase = (value.collation ?? pattern.collation ?? IGNORE_CASE) === IGNORE_CASE;
  if (pattern.literal !== undefined) {
    const expression = quoteText(likeToRegExp(pattern.literal, escape));
    return condition(`regexp_full_match(${asText(value)}, ${expression}, '${ignoresCase ? 'si' : 's'}')`);
  }
  const refusal = raise('The embedded database supports [ ] in LIKE only when the pattern is one string literal.');
  const checked = `CASE WHEN contains(${asText(pattern)}, '[') THEN ${refusal} ELSE ${asText(pattern)} END`;
  const escapeClause = escape === undefined ? '' : ` ESCAPE ${quoteText(escape)}`;
  const operands = [asText(value), checked].map((sql) => `((${sql}) COLLATE "binary")`);
  return condition(operands.join(ignoresCase ? ' ILIKE ' : ' LIKE ') + escapeClause);
}

function likeToRegExp(pattern: string, escape: string | undefined): string {
  const plain = (characters: string) => characters.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
  let expression = '';
  for (let index = 0; index < pattern.length; index++) {
    const character = pattern.charAt(index);
    const setEnd = character === '[' ? pattern.indexOf(']', index + 2) : -1;
    if (character === escape) expression += plain(pattern.charAt(++index));
    else if (setEnd > 0) {
      expression += `[${pattern.slice(index + 1, setEnd).replace(/[\\[\]]/g, '\\$&')}]`;
      index = setEnd;
    } else expression += character === '%' ? '.*' : character === '_' ? '.' : plain(character);
  }
  return expression;
}
