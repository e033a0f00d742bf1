/** A measure's `formula`: arithmetic on numbers and names. */
import { UsageError } from '../errors.js';

export const PERIOD_HOURS = 'period_hours';

type Evaluate = (valueOf: (name: string) => number) => number;

export interface Formula {
  names: string[];
  /** NaN stands for NULL, which is also what a division by zero gives. */
  evaluate: Evaluate;
}

const MAX_TOKENS = 500;
const TOKEN = /\d*\.?\d+(?:e[-+]?\d+)?(?![\p{L}\p{N}_])|[\p{L}\p{N}_]+|\[[^\]]+\]|"[^"]+"|\S/giu;

const LEVELS: Record<string, (a: number, b: number) => number>[] = [
  { '+': (a, b) => a + b, '-': (a, b) => a - b },
  { '*': (a, b) => a * b, '/': (a, b) => (b === 0 ? NaN : a / b) },
];

/** @throws UsageError */
export function parseFormula(text: string): Formula {
  const tokens = text.match(TOKEN) ?? [];
  if (tokens.length > MAX_TOKENS)
    throw new UsageError(`it has more than ${MAX_TOKENS} parts. Split it into several measures.`);
  const names: string[] = [];
  let at = 0;
  const refuse = (wanted: string): never => {
    const found = tokens[at] === undefined ? 'its end' : tokens[at];
    throw new UsageError(
      `${wanted} must come before ${found}. A formula has numbers, measures, + - * / and parentheses.`,
    );
  };

  function operations(level: number): Evaluate {
    const operators = LEVELS[level];
    if (!operators) return operand();
    let result = operations(level + 1);
    while (Object.hasOwn(operators, tokens[at] ?? '')) {
      const [left, operate] = [result, operators[tokens[at++] as string] as (a: number, b: number) => number];
      const right = operations(level + 1);
      result = (valueOf) => operate(left(valueOf), right(valueOf));
    }
    return result;
  }

  function operand(): Evaluate {
    const token = tokens[at] ?? '';
    if (!/^([-+(\p{L}\p{N}_]|\.\d|\[.|".)/u.test(token)) return refuse('a number or a name');
    at++;
    if (token === '-' || token === '+') {
      const inner = operand();
      return token === '-' ? (valueOf) => 0 - inner(valueOf) : inner;
    }
    if (token === '(') {
      const inner = operations(0);
      if (tokens[at] !== ')') refuse('a closing parenthesis');
      at++;
      return inner;
    }
    if (/^[\d.]/.test(token) && Number.isFinite(Number(token))) return () => Number(token);
    const name = /^["[]/.test(token) ? token.slice(1, -1) : token;
    names.push(name);
    return (valueOf) => valueOf(name);
  }

  const evaluate = operations(0);
  return at < tokens.length ? refuse('an operator') : { names, evaluate };
}
