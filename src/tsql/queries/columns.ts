/** Finds the table that a column's name means. */
import { quoteName } from '../../workspace/sql.js';
import { graphColumnNamed } from '../graph-columns.js';
import { reject } from '../errors.js';
import { sameName } from '../names.js';
import type { Parser } from '../parser.js';
import { refuseHiddenColumn } from '../schema.js';
import type { Token } from '../tokens.js';
import { uncollated } from '../values/collations.js';
import type { Value } from '../values/value.js';
import type { Scope, Source, SourceColumn } from './scope.js';
import { pathColumn } from './shortest-path.js';

export function lowerColumn(parser: Parser): Value {
  const parts = [parser.name()];
  while (parser.accept('.')) parts.unshift(parser.name());
  if (parser.at('(') && parts.length > 1) parser.refuse(`the function ${parts.toReversed().join('.')}`);
  // A schema adds nothing: no two tables of one FROM clause have the same name.
  const [written = '', qualifier] = parts;
  const name = graphColumnNamed(written) ?? written;
  for (let scope = parser.scope; scope; scope = scope.outer) {
    const sources = scope.sources
      .slice(scope.firstVisible)
      .filter(({ alias }) => !qualifier || sameName(alias, qualifier));
    const found = sources.flatMap((source) => columnsNamed(source, name).map((column) => ({ source, column })));
    if (found.length > 1) reject(`${name} is a column of more than one table. Put its table's alias before it.`);
    if (found[0]) return { ...referenceTo(parser, scope, found[0].source, found[0].column), name };
    if (sources.some(({ columns }) => columns.some(({ type }) => type.graph))) refuseHiddenColumn(name);
    if (qualifier && sources[0]) reject(`${qualifier} has no column ${name}. ${listed(sources)}`);
  }
  if (qualifier) reject(`${qualifier} is not a table or alias that ${qualifier}.${name} can see. Check FROM.`);
  const advice = 'An alias of the select list can be used only in ORDER BY, and a string needs single quotes.';
  return reject(`there is no column ${name}. ${listed(parser.scope?.sources ?? [])} ${advice}`.replace('  ', ' '));
}

function columnsNamed({ columns }: Source, name: string): SourceColumn[] {
  const named = columns.filter((column) => sameName(column.name, name));
  return named.length > 0 ? named : columns.filter(({ type }) => type.graph === name).slice(0, 1);
}

function listed(sources: Source[]): string {
  const names = new Set(sources.flatMap(({ columns }) => columns.map(({ name }) => name)));
  return names.size > 0 ? `The columns are ${[...names].join(', ')}.` : '';
}

/** The value of a column whose name the parser has just passed. */
export function referenceTo(parser: Parser, scope: Scope, source: Source, column: SourceColumn): Value {
  const { name, field, type } = column;
  if (source.forPath && !scope.pathSources)
    parser.fail(`${source.alias} is FOR PATH. Read it through an aggregate with WITHIN GROUP (GRAPH PATH).`);
  if (scope.pathSources && !source.forPath)
    parser.fail(`a GRAPH PATH aggregate reads ${source.alias}, which is not declared FOR PATH.`);
  scope.pathSources?.push(source);
  const stored = source.forPath
    ? pathColumn(source.alias, field)
    : (source.isBare ? [field] : [source.alias, field]).map(quoteName).join('.');
  const sql = (type.collation ?? 'CI_AS') === 'CI_AS' ? stored : uncollated(stored);
  if (!scope.groups || scope.isInAggregate || source.forPath) return { sql, type, name };

  const isGroup = scope.groups.some((group) => group.sql === sql);
  if (!isGroup && !scope.groups.some(({ words }) => isWithin(parser, words)))
    reject(`${name} is neither in GROUP BY nor inside an aggregate. Add it to GROUP BY, or use MIN or MAX.`);
  // Rows are grouped by keys that ignore case, so any row of the group may speak for it.
  return { sql: isGroup && type.family !== 'text' ? sql : `first(${sql})`, type, name };
}

/** The tokens in a form that is the same however the columns are qualified. */
export function wordsOf(tokens: Token[]): string[] {
  return tokens
    .filter(({ syntax }, index) => syntax !== '.' && tokens[index + 1]?.syntax !== '.')
    .map(({ kind, value }) => (kind === 'string' ? `'${value}` : value.toUpperCase()));
}

/** Whether the token just passed belongs to an expression of several words. */
function isWithin({ tokens, position }: Parser, words: string[]): boolean {
  if (words.length === 1) return false;
  const reach = words.length * 7;
  const before = wordsOf(tokens.slice(Math.max(0, position - reach), position));
  const around = [...before, ...wordsOf(tokens.slice(position, position + reach))];
  return words.some((_, offset) => words.every((word, index) => around[before.length - 1 - offset + index] === word));
}
