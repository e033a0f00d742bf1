import type * as z from 'zod';
import { parseTableName } from '../database/table-name.js';
import { UsageError } from '../errors.js';
import { publicUrl } from '../storage/blob-address.js';
import { pipelineFileSchema, type PipelineFile } from './pipeline.js';
import { connectionOf, isWrittenByKey, summariesOf, targetName } from './targets.js';

function repeated(names: readonly string[]): string | undefined {
  return names.find((name, index) => names.findIndex((other) => other.toLowerCase() === name.toLowerCase()) < index);
}

function given(...values: unknown[]): number {
  return values.filter((value) => value !== undefined).length;
}

function sourceConflicts({ source }: PipelineFile): string[] {
  const problems = [];
  if (source.type === 'sql') {
    if (given(source.table, source.query, source.queryFile) !== 1)
      problems.push('source: give one of table, query and queryFile.');
    if (source.changeTracking && !source.table)
      problems.push('source.changeTracking: only a table is tracked. Give table.');
    if (source.table) parseTableName(source.table);
  }
  const collect = source.type === 'files' ? source.collect : undefined;
  if (collect && (collect.after === 'archive') !== (collect.archive !== undefined))
    problems.push('source.collect: give after: archive and the archive folder together.');
  if (collect?.type === 'sftp' && given(collect.password, collect.privateKey) === 0)
    problems.push('source.collect: give password or privateKey.');
  return problems;
}

function connectionConflicts({ connections, source, lookups, targets }: PipelineFile): string[] {
  const used = [
    source.type === 'sql' ? source.connection : undefined,
    ...lookups.map((lookup) => lookup.connection),
    ...targets.map(connectionOf),
  ];
  const unknown = used.filter((name) => name !== undefined && !Object.hasOwn(connections, name));
  const replicas = targets.map(connectionOf).filter((name) => {
    const connection = connections[name ?? ''];
    return typeof connection === 'object' && connection.readOnly;
  });
  return [
    ...unknown.map(
      (name) => `connection: there is no ${name} under connections. Add it, or leave connection out for the default.`,
    ),
    ...replicas.map(
      (name) =>
        `targets: ${name} is read-only, and a target and its watermark must not go through a replica. Use another connection.`,
    ),
  ];
}

function conflicts(file: PipelineFile): string[] {
  const { key, orderBy, source, lookups, targets } = file;
  const problems = [...sourceConflicts(file), ...connectionConflicts(file)];
  const keyed = targets.find(isWrittenByKey);
  if (key.length === 0 && keyed) problems.push(`key: a ${keyed.mode} target needs the columns that identify a row.`);
  if (key.length === 0 && orderBy) problems.push('orderBy: it chooses among the rows of a key, so give key too.');
  for (const { name, query, queryFile } of lookups) {
    if (given(query, queryFile) !== 1) problems.push(`lookups.${name}: give one of query and queryFile.`);
  }

  const tableId = (table: string, connection?: string): string =>
    [connection ?? [], Object.values(parseTableName(table))].flat().join('.');
  const places = targets.flatMap((target) =>
    target.type === 'sql'
      ? [target, ...target.summaries].map(({ table }) => tableId(table, target.connection))
      : targetName(target),
  );
  const origin =
    source.type === 'sql' ? source.table && tableId(source.table, source.connection) : publicUrl(source.url);
  if (origin && repeated([origin, ...new Set(places)]) && !repeated(places))
    problems.push(`targets: ${origin} is the source. Write to another place.`);
  const lists = [
    ['key', key],
    ['lookups', lookups.map((lookup) => lookup.name)],
    ['targets', places],
    ...targets.map((target) => ['partitionBy', (target.type === 'delta' && target.partitionBy) || []] as const),
    ...targets
      .flatMap(summariesOf)
      .map(
        ({ table, by, count, sum, min, max }) =>
          [`summaries.${table}`, [by, count ?? [], ...[sum, min, max].map(Object.keys)].flat()] as const,
      ),
  ] as const;
  for (const [field, names] of lists)
    if (repeated(names)) problems.push(`${field}: ${repeated(names)} is named twice. Name it once.`);
  return problems;
}

/** A value that fits no choice is judged by the one that it comes nearest to. */
function describeIssue(issue: z.core.$ZodIssue, parent: PropertyKey[] = []): string[] {
  const path = [...parent, ...issue.path];
  const nearest =
    issue.code === 'invalid_union' &&
    issue.errors.find((choice) => choice.some((inner) => inner.path.length > 0 || inner.code !== 'invalid_type'));
  return nearest
    ? nearest.flatMap((inner) => describeIssue(inner, path))
    : [`${path.join('.') || 'top level'}: ${issue.message}.`];
}

/** Throws one error that names every wrong field and what is allowed there. */
export function validatePipelineFile(content: unknown): PipelineFile {
  const result = pipelineFileSchema.safeParse(content, {
    // Compiling a parser takes longer than it saves on one file.
    jitless: true,
    error: (issue) => {
      if (issue.code === 'invalid_type' && issue.input === undefined)
        return `it is missing; give a value of type ${issue.expected}`;
      if (issue.code !== 'unrecognized_keys') return undefined;
      return `unknown field ${issue.keys.join(', ')}; allowed are ${Object.keys((issue.inst as z.ZodObject).shape).join(', ')}`;
    },
  });
  const problems = result.success
    ? conflicts(result.data)
    : result.error.issues.flatMap((issue) => describeIssue(issue));
  if (!result.success || problems.length > 0) throw new UsageError(problems.join('\n  '));
  return result.data;
}
