/** Its message is the part of the expression that cannot be evaluated. */
export class UnsupportedExpression extends Error {}

export interface Token {
  kind: 'word' | 'name' | 'text' | 'quoted' | 'number' | 'symbol';
  /** Without its quotes. */
  value: string;
}

const PATTERNS: [Token['kind'], RegExp][] = [
  ['number', /^((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?(?:bd|[lsyd])?)(?!\w)/i],
  ['word', /^([\p{L}_][\p{L}\d_]*)/u],
  ['name', /^`((?:[^`]|``)*)`/],
  ['text', /^'((?:[^'\\]|\\.)*)'/s],
  ['quoted', /^"((?:[^"\\]|\\.)*)"/s],
  ['symbol', /^(<=>|<=|>=|<>|!=|==|[=<>+\-*%(),.])/],
];

const ESCAPES: Record<string, string> = {
  n: '\n',
  t: '\t',
  r: '\r',
  '\\': '\\',
  "'": "'",
  '"': '"',
  '%': '\\%',
  _: '\\_',
};

function unescaped(text: string): string {
  return text.replace(/\\(.)/gs, (escape, character: string) => {
    const meant = ESCAPES[character];
    if (meant === undefined) throw new UnsupportedExpression(escape);
    return meant;
  });
}

/** The tokens of an expression in Spark SQL, to be taken one by one. */
export class Tokens {
  private readonly tokens: Token[] = [];

  constructor(expression: string) {
    for (let rest = expression.trim(); rest !== '';) {
      const [kind, pattern] = PATTERNS.find(([, each]) => each.test(rest)) ?? [];
      const [whole, value = ''] = pattern?.exec(rest) ?? [];
      if (!kind || !whole) throw new UnsupportedExpression(rest.slice(0, 1));
      const isText = kind === 'text' || kind === 'quoted';
      this.tokens.push({ kind, value: isText ? unescaped(value) : value.replaceAll('``', '`') });
      rest = rest.slice(whole.length).trimStart();
    }
  }

  get next(): Token | undefined {
    return this.tokens[0];
  }

  take(): Token {
    return this.tokens.shift() ?? this.refuse();
  }

  /** Takes the next token if it is one of these keywords or symbols, and returns it in capitals. */
  accept(...choices: string[]): string | undefined {
    const { kind, value = '' } = this.next ?? {};
    if ((kind !== 'word' && kind !== 'symbol') || !choices.includes(value.toUpperCase())) return undefined;
    return this.take().value.toUpperCase();
  }

  expect(...choices: string[]): string {
    return this.accept(...choices) ?? this.refuse();
  }

  refuse(): never {
    throw new UnsupportedExpression(this.next?.value ?? 'its end');
  }
}
