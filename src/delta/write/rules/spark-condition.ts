/** Translates the conditions of Spark SQL that mean the same in DuckDB, and refuses all others. */
import { findColumn } from '../../../workspace/relation.js';
import { quoteName, quoteText } from '../../../workspace/sql.js';
import type { DeltaType, Field } from '../../log/schema.js';
import { Tokens, UnsupportedExpression } from './spark-tokens.js';
import { declaredTextType } from './text-limits.js';

/** The two engines convert between kinds in different ways, so only values of one kind may meet. */
type Kind = 'boolean' | 'number' | 'text' | 'time' | 'null' | 'other';

interface Value {
  sql: string;
  kind: Kind;
  /** A constant text may stand for a date or a time. */
  constantText?: string;
}

const ISO_TIME = /^\d{4}-\d\d-\d\d([ T]\d\d:\d\d:\d\d(\.\d{1,6})?)?$/;

const COMPARISONS = new Map([
  ...['=', '<', '<=', '>', '>=', '<>', '!=', '=='].map((symbol) => [symbol, symbol] as const),
  ['<=>', 'IS NOT DISTINCT FROM'],
]);

/** Functions of one argument: its kind, the result's kind, and the SQL. */
const FUNCTIONS = new Map<string, [Kind, Kind, (value: string) => string]>([
  ['LENGTH', ['text', 'number', (value) => `length(${value})`]],
  ['CHAR_LENGTH', ['text', 'number', (value) => `length(${value})`]],
  ['CHARACTER_LENGTH', ['text', 'number', (value) => `length(${value})`]],
  ['UPPER', ['text', 'text', (value) => `upper(${value})`]],
  ['LOWER', ['text', 'text', (value) => `lower(${value})`]],
  ['TRIM', ['text', 'text', (value) => `trim(${value}, ' ')`]],
  ['ABS', ['number', 'number', (value) => `abs(${value})`]],
  ['ISNAN', ['number', 'boolean', (value) => `(isnan(${value}::DOUBLE) IS true)`]],
  ['YEAR', ['time', 'number', (value) => `year(${value})`]],
]);

export interface Condition {
  /** The table's columns that it reads. */
  columns: string[];
  sql(valueOf: (column: string) => string): string;
}

/** @throws UnsupportedExpression */
export function parseCondition(text: string, fields: Field[]): Condition {
  const sql = (valueOf: (column: string) => string): string =>
    new Translator(new Tokens(text), fields, valueOf).whole();
  const columns = new Set<string>();
  sql((column) => {
    columns.add(column);
    return column;
  });
  return { columns: [...columns], sql };
}

function kindOf(type: DeltaType): Kind {
  if (typeof type !== 'string') return 'other';
  if (/^(byte|short|integer|long|float|double|decimal)/.test(type)) return 'number';
  if (/^(date|timestamp)/.test(type)) return 'time';
  return type === 'string' ? 'text' : type === 'boolean' ? type : 'other';
}

function as(kind: Kind, value: Value): string {
  if (kind === 'time' && ISO_TIME.test(value.constantText ?? '')) return value.sql;
  if (value.kind === 'null' || (value.kind === kind && kind !== 'other')) return value.sql;
  throw new UnsupportedExpression('a mix of types');
}

/** SQL for values that are compared with each other. */
function alike(...values: Value[]): string[] {
  const { kind } = values.find((value) => value.kind !== 'null' && value.constantText === undefined) ?? {
    kind: 'text' as const,
  };
  return values.map((value) => as(kind, value));
}

const boolean = (sql: string): Value => ({ sql: `(${sql})`, kind: 'boolean' });

/** Each method reads one level of precedence, from the loosest to the tightest. */
class Translator {
  constructor(
    private readonly tokens: Tokens,
    private readonly fields: Field[],
    private readonly valueOf: (column: string) => string,
  ) {}

  whole(): string {
    const value = this.or();
    return this.tokens.next ? this.tokens.refuse() : as('boolean', value);
  }

  private or(): Value {
    return this.chain(['OR'], 'boolean', () => this.chain(['AND'], 'boolean', () => this.not()));
  }

  private not(): Value {
    return this.tokens.accept('NOT') ? boolean(`NOT ${as('boolean', this.not())}`) : this.predicate();
  }

  private predicate(): Value {
    const { tokens } = this;
    const left = this.comparison();
    if (tokens.accept('IS')) {
      const not = tokens.accept('NOT') ?? '';
      const what = tokens.expect('NULL', 'TRUE', 'FALSE');
      return boolean(`${what === 'NULL' ? left.sql : as('boolean', left)} IS ${not} ${what}`);
    }
    const not = tokens.accept('NOT') ?? '';
    if (tokens.accept('LIKE')) return boolean(`${as('text', left)} ${not} LIKE ${as('text', this.sum())} ESCAPE '\\'`);
    if (tokens.accept('IN')) {
      const [value, ...list] = alike(left, ...this.list());
      return boolean(`${value} ${not} IN (${list.join(', ')})`);
    }
    if (tokens.accept('BETWEEN')) {
      const low = this.sum();
      tokens.expect('AND');
      const [value, ...bounds] = alike(left, low, this.sum());
      return boolean(`${value} ${not} BETWEEN ${bounds.join(' AND ')}`);
    }
    return not ? tokens.refuse() : left;
  }

  private comparison(): Value {
    const left = this.sum();
    const symbol = this.tokens.accept(...COMPARISONS.keys());
    return symbol ? boolean(alike(left, this.sum()).join(` ${COMPARISONS.get(symbol)} `)) : left;
  }

  private sum(): Value {
    return this.chain(['+', '-'], 'number', () => this.chain(['*', '%'], 'number', () => this.operand()));
  }

  private chain(operators: string[], kind: Kind, operand: () => Value): Value {
    let left = operand();
    for (let operator; (operator = this.tokens.accept(...operators));)
      left = { sql: `(${as(kind, left)} ${operator} ${as(kind, operand())})`, kind };
    return left;
  }

  private list(): Value[] {
    this.tokens.expect('(');
    const values = [this.or()];
    while (this.tokens.expect(',', ')') === ',') values.push(this.or());
    return values;
  }

  private operand(): Value {
    const { tokens } = this;
    if (tokens.accept('-')) return { sql: `(- ${as('number', this.operand())})`, kind: 'number' };
    if (tokens.accept('(')) {
      const inner = this.or();
      tokens.expect(')');
      return inner;
    }
    if (tokens.accept('NULL')) return { sql: 'NULL', kind: 'null' };
    const truth = tokens.accept('TRUE', 'FALSE');
    if (truth) return boolean(truth);

    const { kind, value } = tokens.take();
    if (kind === 'number') return { sql: numberSql(value), kind };
    // Double quotes make a text for Spark, and a name for delta-rs.
    if (kind === 'quoted' && findColumn(this.fields, value)) throw new UnsupportedExpression(`"${value}"`);
    if (kind === 'text' || kind === 'quoted') return { sql: quoteText(value), kind: 'text', constantText: value };
    if (kind === 'word' && tokens.next?.kind === 'symbol' && tokens.next.value === '(') return this.call(value);
    if (kind === 'word' && /^(date|timestamp)$/i.test(value) && tokens.next?.kind === 'text')
      return { sql: `${as('time', this.operand())}::${value}`, kind: 'time' };
    return this.column(value);
  }

  private call(name: string): Value {
    const known = FUNCTIONS.get(name.toUpperCase());
    if (!known && !/^coalesce$/i.test(name)) throw new UnsupportedExpression(name);
    const [first, ...others] = this.list() as [Value, ...Value[]];
    if (!known) return { sql: `coalesce(${alike(first, ...others).join(', ')})`, kind: first.kind };
    if (others.length > 0) throw new UnsupportedExpression(name);
    const [takes, gives, sql] = known;
    return { sql: sql(as(takes, first)), kind: gives };
  }

  private column(name: string): Value {
    let field = findColumn(this.fields, name);
    if (!field) throw new UnsupportedExpression(name);
    let sql = `(${this.valueOf(field.name)})`;
    while (this.tokens.accept('.')) {
      const inner: Field[] = typeof field.type === 'object' && field.type.type === 'struct' ? field.type.fields : [];
      field = findColumn(inner, this.tokens.take().value);
      if (!field) throw new UnsupportedExpression(name);
      sql = `(${sql}.${quoteName(field.name)})`;
    }
    // Spark pads what it compares with a char(n), and compares a float as a double.
    if (declaredTextType(field)?.declaredType.startsWith('char')) return { sql, kind: 'other' };
    return { sql: field.type === 'float' ? `${sql}::DOUBLE` : sql, kind: kindOf(field.type) };
  }
}

/** A whole number is made wide, since DuckDB would otherwise compute in the type of a narrow column. */
function numberSql(text: string): string {
  const digits = text.replace(/(bd|[lsyd])$/i, '');
  if (/\dd$|\.d$/i.test(text)) return `${digits}::DOUBLE`;
  return /^\d{1,18}$/.test(digits) ? `${digits}::BIGINT` : digits;
}
