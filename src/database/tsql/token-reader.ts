import { TsqlError, type Token } from './tokens.js';

const MAX_NESTING = 100;

/** Words that are never a bare name. They also end a statement that has no semicolon. */
const RESERVED = new Set(
  `ADD ALL ALTER AND ANY AS ASC BACKUP BEGIN BETWEEN BREAK BULK BY CASE CHECK CHECKPOINT CLOSE CLUSTERED COLLATE COLUMN
   COMMIT CONSTRAINT CONTINUE CREATE CROSS CURRENT DBCC DEALLOCATE DECLARE DEFAULT DELETE DENY DESC DISTINCT DROP ELSE END
   ESCAPE EXCEPT EXEC EXECUTE EXISTS FETCH FOR FOREIGN FROM FULL GOTO GRANT GROUP HAVING IDENTITY IF IN INDEX INNER INSERT
   INTERSECT INTO IS JOIN KEY KILL LEFT LIKE MERGE NONCLUSTERED NOT NULL ON OPEN OPTION OR ORDER OUTER OVER PERCENT PIVOT
   PRIMARY PRINT RAISERROR RECONFIGURE REFERENCES RESTORE RETURN REVERT REVOKE RIGHT ROLLBACK SAVE SELECT SET SHUTDOWN SOME
   TABLE TABLESAMPLE THEN TOP TRUNCATE UNION UNIQUE UNPIVOT UPDATE USE VALUES WAITFOR WHEN WHERE WHILE WITH`.split(
    /\s+/,
  ),
);

/** A position in the tokens of one batch. */
export class TokenReader {
  position = 0;
  private nesting = 0;

  constructor(readonly tokens: Token[]) {}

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
    if (token.syntax.startsWith('@')) this.refuse(`the variable ${token.value}`);
    if (token.value.startsWith('#')) this.refuse(`the temporary table ${token.value}`);
    this.position++;
    return token.value;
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
    throw new TsqlError(message, (this.peek() ?? this.tokens.at(-1))?.line ?? 1);
  }

  refuse(feature: string): never {
    this.fail(`the embedded database does not support ${feature}. See docs/embedded-tsql.md, or use Azure SQL.`);
  }

  /** Refuses the first of these phrases that lies ahead. */
  refuseAny(...phrases: string[]): void {
    const found = this.acceptAny(...phrases);
    if (found) this.refuse(found);
  }

  unexpected(expected: string): never {
    const token = this.peek();
    // A string may hold a password, so it is never shown.
    const found = token ? (token.kind === 'string' ? 'a string' : `"${token.value}"`) : 'the end';
    this.fail(
      `expected ${expected}, but found ${found}. See docs/embedded-tsql.md for what the embedded database runs.`,
    );
  }
}
