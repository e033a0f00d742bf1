import { TokenReader } from './token-reader.js';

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
      else while (reader.peek() && !reader.at(',') && !reader.at(')')) reader.skip();
    }),
  );
  if (levels > HIGHEST_MAX_RECURSION)
    reader.fail(`MAXRECURSION is at most ${HIGHEST_MAX_RECURSION}. Write 0 for no limit.`);
  return levels;
}

/** The limit on recursion of the statement that begins ahead with WITH. Its hints come after the recursion. */
export function maxRecursionAhead({ tokens, position }: TokenReader): number {
  const reader = new TokenReader(tokens);
  reader.position = position;
  while (reader.peek() && !reader.at('OPTION') && !reader.at(';')) reader.skip();
  return readQueryHints(reader);
}
