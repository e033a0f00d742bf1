import { TokenReader } from './token-reader.js';
import type { Token } from './tokens.js';

/** SQL Server's default MAXRECURSION. Without it, a cycle in the data would never end. */
export const DEFAULT_MAX_RECURSION = 100;
const HIGHEST_MAX_RECURSION = 32_767;

/** The first words of the query hints that change only how SQL Server runs a query. */
const PLAN_HINTS = new Set(
  `CONCAT DISABLE DISABLE_OPTIMIZED_PLAN_FORCING EXPAND FAST FORCE HASH IGNORE_NONCLUSTERED_COLUMNSTORE_INDEX KEEP
   KEEPFIXED LABEL LOOP MAXDOP MAX_GRANT_PERCENT MERGE MIN_GRANT_PERCENT NO_PERFORMANCE_SPOOL OPTIMIZE ORDER
   PARAMETERIZATION QUERYTRACEON RECOMPILE ROBUST TABLE USE`.split(/\s+/),
);

/** Reads the OPTION clause ahead, if there is one, and returns the most levels of recursion. 0 means no limit. */
export function readQueryHints(reader: TokenReader): number {
  let levels = DEFAULT_MAX_RECURSION;
  if (!reader.accept('OPTION')) return levels;
  reader.parenthesized(() =>
    reader.list(() => {
      if (reader.accept('MAXRECURSION')) levels = Number(reader.integer());
      else if (!PLAN_HINTS.has(reader.syntax())) reader.unexpected('a query hint');
      else skipHint(reader);
    }),
  );
  if (levels > HIGHEST_MAX_RECURSION)
    reader.fail(`MAXRECURSION is at most ${HIGHEST_MAX_RECURSION}. Write 0 for no limit.`);
  return levels;
}

/** The limit on recursion that a statement sets. Its hints come after the recursion, so they are looked up ahead. */
export function maxRecursionOf(statement: Token[]): number {
  const reader = new TokenReader(statement);
  while (reader.peek() && !reader.at('OPTION')) reader.skip();
  return readQueryHints(reader);
}

/** Table hints that change only how SQL Server locks or finds rows. */
const TABLE_HINTS = new Set(
  `FORCESCAN FORCESEEK HOLDLOCK INDEX NOEXPAND NOLOCK NOWAIT PAGLOCK READCOMMITTED READCOMMITTEDLOCK READPAST
   READUNCOMMITTED REPEATABLEREAD ROWLOCK SERIALIZABLE SNAPSHOT TABLOCK TABLOCKX UPDLOCK XLOCK`.split(/\s+/),
);

export function skipTableHints(reader: TokenReader): void {
  if (reader.at('WITH', '(')) reader.expect('WITH');
  else if (!reader.at('(') || !TABLE_HINTS.has(reader.syntax(1))) return;
  reader.parenthesized(() =>
    reader.list(() => {
      if (!TABLE_HINTS.has(reader.syntax())) reader.refuse(`the table hint ${reader.syntax()}`);
      skipHint(reader);
    }),
  );
}

function skipHint(reader: TokenReader): void {
  while (reader.peek() && !reader.at(',') && !reader.at(')')) reader.skip();
}
