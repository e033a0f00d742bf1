import { TsqlError, unsupportedMessage } from './errors.js';
import { bracketAdvice, RESERVED } from './reserved-words.js';
import type { Token } from './tokens.js';

const MAX_NESTING = 100;
const MAX_NAME_LENGTH = 128;

/** A position in the tokens of a batch or a statement. */
export class TokenReader {
  position = 0;
  private nesting = 0;

  constructor(
    readonly tokens: Token[],
    /** The token after the last, for messages. */
    private readonly following?: Token,
  ) {}

  get line(): number {
    return (this.peek() ?? this.tokens.at(-1) ?? this.following)?.line ?? 1;
  }

  /** The line of the token that was read last. */
  get passedLine(): number {
    return this.peek(-1)?.line ?? this.line;
  }

  peek(offset = 0): Token | undefined {
    return this.tokens[this.position + offset];
  }

  /** The keyword or symbol ahead; empty for anything else. */
  syntax(offset = 0): string {
    return this.peek(offset)?.syntax ?? '';
  }

  at(...words: string[]): boolean {
    return words.every((word, offset) => this.syntax(offset) === word);
  }

  accept(...words: string[]): boolean {
    const found = this.at(...words);
    if (found) this.position += words.length;
    return found;
  }

  acceptAny(...choices: string[]): string | undefined {
    return choices.find((choice) => this.accept(...choice.split(' ')));
  }

  expect(...words: string[]): void {
    for (const word of words) if (!this.accept(word)) this.unexpected(`"${word}"`);
  }

  take(kind: Token['kind'], expected: string): string {
    const token = this.peek();
    if (token?.kind !== kind) this.unexpected(expected);
    this.position++;
    return token.value;
  }

  integer(): string {
    if (!/^\d+$/.test(this.peek()?.value ?? '')) this.unexpected('a whole number');
    return this.take('number', 'a whole number');
  }

  atName(): boolean {
    const token = this.peek();
    return token?.kind === 'quoted' || (token?.kind === 'word' && !RESERVED.has(token.syntax));
  }

  name(): string {
    const token = this.peek();
    if (!token?.value || !this.atName()) this.unexpected('a name');
    if (token.value.length > MAX_NAME_LENGTH) this.fail(`a name has over ${MAX_NAME_LENGTH} characters. Shorten it.`);
    this.position++;
    return token.value;
  }

  atVariable(): boolean {
    return this.syntax().startsWith('@');
  }

  /** A whole number that may have a sign. */
  signedInteger(): string {
    return (this.acceptAny('-', '+') === '-' ? '-' : '') + this.integer();
  }

  /** Reads from an earlier position, and comes back. */
  revisit<T>(position: number, read: () => T): T {
    const current = this.position;
    this.position = position;
    const result = read();
    this.position = current;
    return result;
  }

  skipRest(): void {
    this.position = this.tokens.length;
  }

  list<T>(item: () => T): T[] {
    const items = [item()];
    while (this.accept(',')) items.push(item());
    return items;
  }

  parenthesized<T>(content: () => T): T {
    this.expect('(');
    const result = this.nested(content);
    this.expect(')');
    return result;
  }

  /** Every recursion of the grammar passes through here, so that no input overflows the stack. */
  nested<T>(content: () => T): T {
    if (++this.nesting > MAX_NESTING) this.fail(`the statement nests deeper than ${MAX_NESTING} levels. Simplify it.`);
    const result = content();
    this.nesting--;
    return result;
  }

  /** The offset of the token after the ")" that closes the "(" ahead. */
  offsetAfterParentheses(): number {
    let offset = 1;
    for (let depth = 1; depth > 0 && this.peek(offset); offset++) {
      if (this.syntax(offset) === '(') depth++;
      if (this.syntax(offset) === ')') depth--;
    }
    return offset;
  }

  /** Passes over one token, or over parentheses with all that they hold. */
  skip(): void {
    this.position += this.at('(') ? this.offsetAfterParentheses() : 1;
  }

  fail(message: string): never {
    throw new TsqlError(message, this.line);
  }

  refuse(feature: string): never {
    this.fail(unsupportedMessage(feature));
  }

  /** Refuses the first of these phrases that lies ahead. */
  refuseAny(...phrases: string[]): void {
    const found = this.acceptAny(...phrases);
    if (found) this.refuse(found);
  }

  unexpected(expected: string): never {
    const token = this.peek() ?? this.following;
    // A string may hold a password, so it is never shown.
    const found = token ? (token.kind === 'string' ? 'a string' : `"${token.value}"`) : 'the end';
    const advice =
      token && RESERVED.has(token.syntax)
        ? bracketAdvice(token.value)
        : 'See docs/embedded-tsql.md for what the embedded database runs.';
    this.fail(`expected ${expected}, but found ${found}. ${advice}`);
  }
}
