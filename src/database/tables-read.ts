import type { TableName } from './table-name.js';
import { tokenize, type Token } from '../tsql/tokens.js';

const ENDS_FROM = ['SELECT', 'VALUES', 'WHERE', 'GROUP', 'HAVING', 'ORDER', 'UNION', 'EXCEPT', 'INTERSECT', 'OPTION'];

/** What is known within one pair of parentheses. */
interface Level {
  /** Without a SELECT, a FROM belongs to a function such as TRIM. */
  hasSelect: boolean;
  isInFrom: boolean;
}

const isName = (token: Token | undefined): boolean => token?.kind === 'word' || token?.kind === 'quoted';

/**
 * The tables, views and table functions in a query's FROM clauses. It needs no database, and takes any T-SQL, also what
 * the embedded database refuses. A name without a schema is in `ownSchema`.
 */
export function tablesRead(query: string, ownSchema = 'dbo'): TableName[] {
  const tokens = tokenize(query);
  const found: string[][] = [];
  const commonTables = new Set<string>();
  const outer: Level[] = [];
  let level: Level = { hasSelect: false, isInFrom: false };
  let expectsTable = false;
  for (const [at, token] of tokens.entries()) {
    const [before, after] = [tokens[at - 1]?.syntax ?? '', tokens[at + 1]?.syntax ?? ''];
    const syntax = before === '.' ? '' : token.syntax;
    const isTablePlace: boolean = expectsTable;
    expectsTable = false;
    if (syntax === '(') {
      outer.push(level);
      level = { hasSelect: false, isInFrom: isTablePlace };
      expectsTable = isTablePlace;
    } else if (syntax === ')') level = outer.pop() ?? level;
    else if (ENDS_FROM.includes(syntax) || (syntax === 'FOR' && ['XML', 'JSON'].includes(after)))
      level = { hasSelect: level.hasSelect || syntax === 'SELECT', isInFrom: false };
    else if (syntax === 'FROM' && level.hasSelect && !['DISTINCT', 'SYSTEM_TIME'].includes(before))
      expectsTable = level.isInFrom = true;
    else if (syntax === 'JOIN' || syntax === ',' || (syntax === 'APPLY' && ['CROSS', 'OUTER'].includes(before)))
      expectsTable = level.isInFrom;
    else if (syntax === 'WITH' && isTablePlace) level.isInFrom = false;
    else if (isName(token) && isTablePlace) found.push(partsAt(tokens, at));
    else if (isName(token) && ['WITH', ','].includes(before) && definesCommonTable(tokens, at))
      commonTables.add(token.value.toLowerCase());
  }
  return found.flatMap((parts) => {
    const [name = '', schema, database, linkedServer] = parts.toReversed();
    if (linkedServer !== undefined || (parts.length === 1 && commonTables.has(name.toLowerCase()))) return [];
    return { ...(database && { database }), schema: schema || ownSchema, name };
  });
}

/** The schema of `database..table` is empty. */
function partsAt(tokens: Token[], start: number): string[] {
  const parts = [tokens[start]?.value ?? ''];
  for (let at = start + 1; tokens[at]?.syntax === '.'; at++)
    parts.push(isName(tokens[at + 1]) ? (tokens[++at]?.value ?? '') : '');
  return parts;
}

/** Whether `AS (` follows the name, or its list of columns. */
function definesCommonTable(tokens: Token[], nameAt: number): boolean {
  let at = nameAt + 1;
  if (tokens[at]?.syntax === '(') {
    do at++;
    while (isName(tokens[at]) || tokens[at]?.syntax === ',');
    at++;
  }
  return tokens[at]?.syntax === 'AS' && tokens[at + 1]?.syntax === '(';
}
