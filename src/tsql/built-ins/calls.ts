import type { Parser } from '../parser.js';
import { RESERVED } from '../reserved-words.js';
import { convert } from '../values/conversions.js';
import type { Value } from '../values/value.js';
import { AGGREGATES, lowerAggregate, lowerPathAggregate } from './aggregates.js';
import { choice, CHOICE_FUNCTIONS } from './choices.js';
import { CLOCKS, DATE_FUNCTIONS, DATE_PART_FUNCTIONS, DATE_PARTS, now } from './dates.js';
import { JSON_FUNCTIONS } from './json.js';
import { NUMBER_FUNCTIONS } from './numbers.js';
import type { ScalarFunction } from './signature.js';
import { OWNER, SESSION_FUNCTIONS, systemFunctions } from './system.js';
import { TEXT_FUNCTIONS, trimmed } from './text.js';
import { lowerWindowFunction, WINDOW_FUNCTIONS } from './windows.js';

const SCALAR_FUNCTIONS = new Map(
  Object.entries({
    ...CHOICE_FUNCTIONS,
    ...TEXT_FUNCTIONS,
    ...NUMBER_FUNCTIONS,
    ...DATE_FUNCTIONS,
    ...JSON_FUNCTIONS,
    ...SESSION_FUNCTIONS,
  }),
);
const RESERVED_FUNCTIONS = [
  'LEFT',
  'RIGHT',
  'COALESCE',
  'NULLIF',
  'CONVERT',
  'TRY_CONVERT',
  'CONTAINS',
  'FREETEXT',
  'IDENTITY',
];

/** A function call. Only listed functions pass, so that what runs here also runs in Azure SQL. */
export function lowerCall(parser: Parser): Value {
  const name = parser.syntax();
  if (RESERVED.has(name) && !RESERVED_FUNCTIONS.includes(name)) parser.unexpected('a value');
  parser.position++;
  const after = parser.offsetAfterParentheses();
  if (parser.syntax(after) === 'WITHIN' && parser.syntax(after + 3) === 'GRAPH')
    return lowerPathAggregate(parser, name);
  if (AGGREGATES.includes(name)) return lowerAggregate(parser, name);
  const arity = WINDOW_FUNCTIONS.get(name);
  if (arity)
    return lowerWindowFunction(
      parser,
      name,
      parser.parenthesized(() => lowerArguments(parser, name, arity)),
    );
  // Only a column passes on its name.
  return { ...parser.parenthesized(() => lowerScalar(parser, name)), name: undefined };
}

/** A function that is written without parentheses. */
export function lowerNiladic(parser: Parser): Value | undefined {
  const clock = CLOCKS.get(parser.acceptAny('CURRENT_TIMESTAMP', 'CURRENT_DATE') ?? '');
  if (clock) return now(clock, parser.isStored);
  return parser.acceptAny('CURRENT_USER', 'SESSION_USER', 'SYSTEM_USER') ? OWNER : undefined;
}

function lowerArguments(parser: Parser, name: string, [fewest, most]: ScalarFunction['arity']): Value[] {
  const values = parser.at(')') ? [] : parser.list(() => parser.grammar.value(parser));
  if (values.length < fewest || values.length > most) parser.refuse(`${name} with ${values.length} arguments`);
  return values;
}

function lowerNextArgument(parser: Parser): Value {
  parser.expect(',');
  return parser.grammar.value(parser);
}

function lowerScalar(parser: Parser, name: string): Value {
  const how = name.startsWith('TRY_') ? 'try' : 'explicit';
  switch (name) {
    case 'CAST':
    case 'TRY_CAST': {
      const value = parser.grammar.value(parser);
      parser.expect('AS');
      return convert(value, parser.type(30), { how });
    }
    case 'CONVERT':
    case 'TRY_CONVERT': {
      const type = parser.type(30);
      const value = lowerNextArgument(parser);
      return convert(value, type, { how, style: parser.accept(',') ? lowerStyle(parser) : undefined });
    }
    case 'IIF':
      return choice([parser.grammar.condition(parser)], [lowerNextArgument(parser), lowerNextArgument(parser)]);
    case 'TRIM': {
      const side = parser.acceptAny('LEADING', 'TRAILING', 'BOTH');
      const trim = side === 'LEADING' ? 'ltrim' : side === 'TRAILING' ? 'rtrim' : 'trim';
      const first = parser.grammar.value(parser);
      return parser.accept('FROM') ? trimmed(trim, parser.grammar.value(parser), first) : trimmed(trim, first);
    }
  }
  const clock = CLOCKS.get(name);
  if (clock) return now(clock, parser.isStored);
  const { arity, lower } = findScalar(parser, name);
  return lower(...lowerArguments(parser, name, arity));
}

function lowerStyle(parser: Parser): number {
  return Number(parser.grammar.value(parser).literal ?? parser.refuse('a style of CONVERT that is not a constant'));
}

function findScalar(parser: Parser, name: string): ScalarFunction {
  const forPart = DATE_PART_FUNCTIONS.get(name);
  if (forPart) {
    const part = parser.name();
    parser.expect(',');
    return forPart(DATE_PARTS.get(part.toLowerCase()) ?? parser.refuse(`the date part ${part}`));
  }
  const found = SCALAR_FUNCTIONS.get(name) ?? (parser.isStored ? undefined : systemFunctions(parser)[name]);
  return found ?? parser.refuse(`the function ${name}${parser.isStored ? ' in a view, default or constraint' : ''}`);
}
