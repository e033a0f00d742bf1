import type * as z from 'zod';
import { UsageError } from '../errors.js';
import { edgeConflicts } from './edges.js';
import { asFinding, withLines } from './messages/field-line.js';
import { countGiven } from './fields.js';
import { pipelineFileSchema, type PipelineFile } from './pipeline.js';
import { findingsOf, plainMessage } from './messages/schema-messages.js';
import { sourceRules } from './sources/index.js';
import { MODE_RULES, outlineOf } from './targets.js';
import { unpivotConflicts } from './unpivot.js';

function repeated(names: readonly string[]): string | undefined {
  const seen = new Set<string>();
  return names.find((name) => seen.size === seen.add(name.toLowerCase()).size);
}

function connectionConflicts({ connections, source, lookups, targets }: PipelineFile): string[] {
  const written = targets.map((target) => outlineOf(target).connection);
  const used = [
    ['source', sourceRules(source).connection?.(source)],
    ...lookups.map(({ name, connection }) => [`lookups.${name}`, connection]),
    ...written.map((connection, index) => [`targets.${index}`, connection]),
  ];
  const unknown = used.filter(([, name]) => name !== undefined && !Object.hasOwn(connections, name));
  const replicas = written.filter((name) => {
    const connection = connections[name ?? ''];
    return typeof connection === 'object' && connection.readOnly;
  });
  return [
    ...unknown.map(
      ([field, name]) =>
        `${field}.connection: there is no ${name} under connections. Add it, or leave connection out for the default.`,
    ),
    ...replicas.map(
      (name) =>
        `targets: ${name} is read-only, and a target and its watermark must not go through a replica. Use another connection.`,
    ),
  ];
}

function conflicts(file: PipelineFile): string[] {
  const { key, orderBy, source, lookups, targets } = file;
  const problems = [...sourceRules(source).conflicts(source), ...connectionConflicts(file)];
  const declared = 'columns' in source ? Object.keys(source.columns) : [];
  if (file.unpivot)
    problems.push(...unpivotConflicts(file.unpivot, { key, prepared: Object.keys(file.prepare), declared }));
  const keyed = targets.find(({ mode }) => MODE_RULES[mode].needsKey);
  if (key.length === 0 && keyed) problems.push(`key: a ${keyed.mode} target needs the columns that identify a row.`);
  if (key.length === 0 && orderBy.length > 0)
    problems.push('orderBy: it chooses among the rows of a key, so give key too.');
  for (const { name, query, queryFile } of lookups) {
    if (countGiven(query, queryFile) !== 1) problems.push(`lookups.${name}: give one of query and queryFile.`);
  }
  for (const target of targets) if (target.type === 'edge') problems.push(...edgeConflicts(file, target));

  const outlines = targets.map(outlineOf);
  const places = outlines.flatMap((outline) => outline.places);
  const origin = sourceRules(source).place(source);
  if (origin && repeated([origin, ...new Set(places)]) && !repeated(places))
    problems.push(`targets: ${origin} is the source. Write to another place.`);
  const lists = [
    ['key', key],
    ['lookups', lookups.map((lookup) => lookup.name)],
    ['targets', places],
    ...outlines.flatMap((outline) => outline.columnLists),
  ] as const;
  for (const [field, names] of lists)
    if (repeated(names)) problems.push(`${field}: ${repeated(names)} is named twice. Name it once.`);
  return problems;
}

/** Throws one error that names the first wrong fields and what is allowed there. With the file's `text`, it gives their lines. */
export function parseFields<File>(schema: z.ZodType<File>, content: unknown, text: string): File {
  // Compiling a parser takes longer than it saves on one file.
  const result = schema.safeParse(content, { jitless: true, error: plainMessage });
  if (result.success) return result.data;
  const findings = result.error.issues.flatMap((issue) => findingsOf(issue));
  throw new UsageError(withLines(text, findings));
}

export function validatePipelineFile(content: unknown, text = ''): PipelineFile {
  if (typeof content !== 'object' || content === null || Array.isArray(content))
    throw new UsageError('a pipeline file needs name, source and targets. Run "contextualizer init" to start one.');
  const file = parseFields(pipelineFileSchema, content, text);
  const problems = conflicts(file).map(asFinding);
  if (problems.length > 0) throw new UsageError(withLines(text, problems));
  return file;
}
