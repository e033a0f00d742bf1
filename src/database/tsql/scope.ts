import { sameName, type TableName } from './names.js';
import type { TokenReader } from './token-reader.js';

/** One table of a FROM clause. */
export interface Source {
  alias: string;
  /** DuckDB SQL, without the alias. */
  relation: string;
  table?: TableName;
  forPath: boolean;
  joined: boolean;
}

/** What one SELECT, UPDATE or DELETE has declared and used. */
export class Scope {
  readonly sources: Source[] = [];
  /** The comma-separated parts of FROM, as DuckDB SQL. */
  readonly from: string[] = [];
  /** The sources that a MATCH has used as an edge or within a SHORTEST_PATH. */
  readonly matched = new Set<Source>();
  /** The aliases that qualify a column, outside and inside path aggregates. */
  readonly qualifiers: string[] = [];
  readonly pathQualifiers: string[] = [];
  inPathAggregate = false;

  constructor(readonly outer: Scope | undefined) {}

  own(alias: string): Source | undefined {
    return this.sources.find((source) => sameName(source.alias, alias));
  }

  find(alias: string): Source | undefined {
    return this.own(alias) ?? this.outer?.find(alias);
  }
}

export function withScope<T>(parser: TokenReader & { scope: Scope | undefined }, content: (scope: Scope) => T): T {
  const scope = new Scope(parser.scope);
  parser.scope = scope;
  const result = content(scope);
  checkPathUse(parser, scope);
  parser.scope = scope.outer;
  return result;
}

function checkPathUse(parser: TokenReader, scope: Scope): void {
  for (const source of scope.sources.filter(({ forPath }) => forPath)) {
    if (!scope.matched.has(source)) parser.fail(`${source.alias} is FOR PATH, so it must be used in SHORTEST_PATH.`);
    if (scope.qualifiers.some((alias) => sameName(alias, source.alias))) {
      parser.fail(`${source.alias} is FOR PATH. Read it through an aggregate with WITHIN GROUP (GRAPH PATH).`);
    }
  }
  const stray = scope.pathQualifiers.find((alias) => !scope.own(alias)?.forPath);
  if (stray) parser.fail(`a GRAPH PATH aggregate reads ${stray}, which is not declared FOR PATH.`);
}
