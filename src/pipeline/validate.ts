import type { z } from 'zod';
import { parseTableName } from '../database/table-name.js';
import { UsageError } from '../errors.js';
import { pipelineFileSchema } from './definition.js';

type PipelineFile = z.output<typeof pipelineFileSchema>;

function repeated(names: string[]): string | undefined {
  return names.find((name, index) => names.findIndex((other) => other.toLowerCase() === name.toLowerCase()) < index);
}

function conflicts({ key, orderBy, lookups, targets }: PipelineFile): string[] {
  const problems = [];
  if (key.length === 0 && targets.some((target) => target.mode === 'merge'))
    problems.push('key: a merge target needs the columns that identify a row.');
  if (key.length === 0 && orderBy) problems.push('orderBy: it chooses among the rows of a key, so give key too.');
  for (const { name, query, queryFile } of lookups) {
    if ((query === undefined) === (queryFile === undefined))
      problems.push(`lookups.${name}: give one of query and queryFile.`);
  }
  const tables = targets.map((target) => Object.values(parseTableName(target.table)).join('.'));
  for (const [field, names] of Object.entries({
    key,
    lookups: lookups.map((lookup) => lookup.name),
    targets: tables,
  })) {
    if (repeated(names)) problems.push(`${field}: ${repeated(names)} is named twice. Name it once.`);
  }
  return problems;
}

/** Throws one error that names every wrong field and what is allowed there. */
export function validatePipelineFile(content: unknown): PipelineFile {
  const result = pipelineFileSchema.safeParse(content, {
    error: (issue) => {
      if (issue.code === 'invalid_type' && issue.input === undefined)
        return `it is missing; give a value of type ${issue.expected}`;
      if (issue.code !== 'unrecognized_keys') return undefined;
      return `unknown field ${issue.keys.join(', ')}; allowed are ${Object.keys((issue.inst as z.ZodObject).shape).join(', ')}`;
    },
  });
  const problems = result.success
    ? conflicts(result.data)
    : result.error.issues.map((issue) => `${issue.path.join('.') || 'top level'}: ${issue.message}.`);
  if (!result.success || problems.length > 0) throw new UsageError(problems.join('\n  '));
  return result.data;
}
