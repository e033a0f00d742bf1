import { quoteName } from '../../workspace/sql.js';
import type { Parser } from '../parser.js';
import { graphField, type Scope, type Source } from './scope.js';
import { lastNodeId, pathRelation, type Hop } from './shortest-path.js';

type Arrow = Omit<Hop, 'node'>;

/** Lowers MATCH(…) to equalities between node ids and the ends of edges. */
export function lowerMatch(parser: Parser): string[] {
  const scope = parser.scope ?? parser.fail('MATCH needs a FROM clause.');
  parser.expect('MATCH');
  return lowerPatterns(parser, scope);
}

function lowerPatterns(parser: Parser, scope: Scope): string[] {
  return parser.parenthesized(() => {
    const patterns: string[] = [];
    do {
      if (parser.at('(')) patterns.push(...lowerPatterns(parser, scope));
      else if (parser.at('SHORTEST_PATH', '(')) patterns.push(lowerShortestPath(parser, scope));
      else patterns.push(...lowerPattern(parser, scope));
    } while (parser.accept('AND'));
    if (parser.at('OR')) parser.fail('MATCH cannot be used with OR. Join its patterns with AND, or use UNION.');
    return patterns;
  });
}

function lowerPattern(parser: Parser, scope: Scope): string[] {
  const startsAtPathEnd = parser.at('LAST_NODE', '(');
  let node = lowerNodeId(parser, scope);
  if (startsAtPathEnd && parser.accept('=')) return [`${node} = ${lowerNodeId(parser, scope)}`];
  const equalities: string[] = [];
  do {
    const { edge, forward } = readArrow(parser, scope, false);
    const next = lowerNodeId(parser, scope);
    const [from, to] = forward ? [node, next] : [next, node];
    const alias = quoteName(edge.alias);
    equalities.push(
      `${from} = ${alias}.${graphField(edge, '$from_id')}`,
      `${to} = ${alias}.${graphField(edge, '$to_id')}`,
    );
    node = next;
  } while (parser.at('-') || parser.at('<'));
  return equalities;
}

function lowerNodeId(parser: Parser, scope: Scope): string {
  if (parser.accept('LAST_NODE')) return lastNodeId(parser.parenthesized(() => readSource(parser, scope, true)));
  const node = readSource(parser, scope, false);
  return `${quoteName(node.alias)}.${graphField(node, '$node_id')}`;
}

function readSource(parser: Parser, scope: Scope, forPath: boolean): Source {
  if (parser.at('NOT')) parser.fail('MATCH cannot be used with NOT. Use NOT EXISTS with a subquery.');
  const alias = parser.name();
  const source = scope.find(alias) ?? parser.fail(`MATCH uses ${alias}, which is not a table or alias in FROM.`);
  if (source.isJoined && !scope.isMerge) {
    parser.fail(`MATCH cannot use ${alias}, which is part of a JOIN or APPLY. List graph tables with commas.`);
  }
  if (source.forPath !== forPath) {
    parser.fail(`${alias} must ${forPath ? '' : 'not '}be FOR PATH, which marks the repeated part of a SHORTEST_PATH.`);
  }
  return source;
}

function readUnusedSource(parser: Parser, scope: Scope, forPath: boolean): Source {
  const source = readSource(parser, scope, forPath);
  if (scope.matched.has(source))
    parser.fail(`MATCH uses ${source.alias} twice. List the table again under another alias.`);
  scope.matched.add(source);
  return source;
}

function readArrow(parser: Parser, scope: Scope, forPath: boolean): Arrow {
  const backward = parser.accept('<');
  parser.expect('-');
  const edge = parser.parenthesized(() => readUnusedSource(parser, scope, forPath));
  parser.expect('-');
  const forward = parser.accept('>');
  if (forward === backward) parser.fail(`the edge ${edge.alias} needs one direction: -(edge)-> or <-(edge)-.`);
  return { edge, forward };
}

function lowerShortestPath(parser: Parser, scope: Scope): string {
  if (parser.subqueries > 0) parser.fail('SHORTEST_PATH cannot be used in a subquery or APPLY. Use a derived table.');
  parser.expect('SHORTEST_PATH');
  return parser.parenthesized(() => {
    const paths: string[] = [];
    do paths.push(lowerPath(parser, scope));
    while (parser.accept('AND'));
    return paths.join(' AND ');
  });
}

/** Reads `start(-(edge)->node)+`, or the same written from its far end, `(node<-(edge)-)+start`. */
function lowerPath(parser: Parser, scope: Scope): string {
  const leadingStart = parser.at('(') ? undefined : lowerNodeId(parser, scope);
  const hops = parser.parenthesized(() => readHops(parser, scope, leadingStart === undefined));
  const limit = readQuantifier(parser);
  const start = leadingStart ?? lowerNodeId(parser, scope);
  const { relation, origin } = pathRelation(hops, limit);
  scope.from.push(relation);
  scope.paths.set(relation, { start, startingFrom: (origins) => pathRelation(hops, limit, origins).relation });
  return `${start} = ${origin}`;
}

function readHops(parser: Parser, scope: Scope, fromFarEnd: boolean): Hop[] {
  const hops: Hop[] = [];
  do {
    if (fromFarEnd) {
      const node = readUnusedSource(parser, scope, true);
      const { edge, forward } = readArrow(parser, scope, true);
      hops.unshift({ edge, forward: !forward, node });
    } else hops.push({ ...readArrow(parser, scope, true), node: readUnusedSource(parser, scope, true) });
  } while (!parser.at(')'));
  return hops;
}

/** The most repetitions allowed, if there is a limit. */
function readQuantifier(parser: Parser): string | undefined {
  if (parser.accept('+')) return undefined;
  if (!parser.accept('{')) parser.unexpected('+ or {1,n}');
  const fewest = parser.integer();
  parser.expect(',');
  const most = parser.integer();
  parser.expect('}');
  if (Number(fewest) !== 1 || Number(most) < 1) parser.fail('a path repeats with + or {1,n}, where n is at least 1.');
  return most;
}
