import { existsSync, readdirSync, statSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { ContextualizerError, messageOf, NotFoundError, UsageError } from '../errors.js';
import type { Runtime } from '../runtime/runtime.js';
import { MAX_DEPTH, MAX_FILE_BYTES, readEntries, type Entry } from './entries/entries.js';
import { fillQuery } from './entries/fill-text.js';
import { withLine } from './messages/field-line.js';
import { didYouMean } from './messages/guess.js';
import { matchesName, mayOverlap } from './name-pattern.js';
import type { Pipeline } from './pipeline.js';
import { readTextFile } from './text-file.js';
import { validatePipelineFile } from './validate.js';

export interface LoadProblem {
  name: string;
  message: string;
  /** False if the file may be right, and a secret could not be fetched. */
  usageError: boolean;
}

export function pipelinesDirectory(runtime: Runtime): string {
  return resolve(runtime.setting('PIPELINES_DIR') ?? 'pipelines');
}

export function pipelineFiles(directory: string): string[] {
  const names = existsSync(directory) && statSync(directory).isDirectory() ? readdirSync(directory) : [];
  return names
    .filter((name) => /^[^.].*\.(ya?ml|json)$/i.test(name))
    .sort()
    .map((name) => join(directory, name));
}

/** Loads the pipelines that fit one of the names or patterns, or all. One bad file or entry does not stop the others. */
export async function loadPipelines(
  runtime: Runtime,
  names: string[] = [],
  directory = pipelinesDirectory(runtime),
): Promise<{ pipelines: Pipeline[]; problems: LoadProblem[] }> {
  const files = pipelineFiles(directory);
  if (files.length === 0)
    throw new UsageError(
      `There is no pipeline file in ${directory}. Add one with "contextualizer init", or set PIPELINES_DIR.`,
    );

  const entries = files.flatMap((file) => readEntries(file).map((entry) => ({ ...entry, file })));
  const known = entries.map(({ name }) => name);
  const fits = ({ name, mayBeNamed }: Entry, wanted: string): boolean =>
    matchesName(wanted, name) ||
    (mayBeNamed !== undefined && !known.includes(wanted) && mayOverlap(wanted, mayBeNamed));
  const unknown = names.find((name) => !entries.some((entry) => fits(entry, name)));
  if (unknown !== undefined)
    throw new NotFoundError(
      `There is no pipeline ${unknown} in ${directory}. It has ${known.join(', ')}.${didYouMean(unknown, known)}`,
    );

  const pipelines: Pipeline[] = [];
  const problems: LoadProblem[] = [];
  for (const [index, entry] of entries.entries()) {
    const { name, file, text, problem } = entry;
    if (names.length > 0 && !names.some((each) => fits(entry, each))) continue;
    try {
      if (problem) throw new UsageError(problem);
      if (known.indexOf(name) < index)
        throw new UsageError(withLine(text, `name: another file also defines ${name}. Rename one.`));
      pipelines.push(await toPipeline(runtime, file, entry));
    } catch (error) {
      const usageError = error instanceof UsageError || !(error instanceof ContextualizerError);
      problems.push({ name, usageError, message: runtime.redact(`${file}: ${messageOf(error)}`) });
    }
  }
  return { pipelines, problems };
}

/** For what works on one pipeline. A pattern must fit only one. */
export async function loadOne(
  runtime: Runtime,
  name: string,
): Promise<{ pipeline: Pipeline } | { problem: LoadProblem }> {
  const { pipelines, problems } = await loadPipelines(runtime, [name]);
  const found = [...new Set([...pipelines, ...problems].map((each) => each.name))];
  if (name.includes('*') && found.length > 1)
    throw new UsageError(
      `${name} fits ${found.length} pipelines, and this takes exactly one. Name one of ${found.join(', ')}.`,
    );
  return problems[0] ? { problem: problems[0] } : { pipeline: pipelines[0] as Pipeline };
}

export async function loadPipeline(runtime: Runtime, name: string): Promise<Pipeline> {
  const found = await loadOne(runtime, name);
  if ('pipeline' in found) return found.pipeline;
  throw errorOf(found.problem);
}

export function errorOf({ usageError, message }: LoadProblem): ContextualizerError {
  return new (usageError ? UsageError : ContextualizerError)(message);
}

/** Adds the field and its line to a mistake that `read` finds. */
async function inField<T>(text: string, field: string, read: () => T | Promise<T>): Promise<T> {
  try {
    return await read();
  } catch (error) {
    throw error instanceof UsageError ? new UsageError(withLine(text, `${field}: ${error.message}`)) : error;
  }
}

async function toPipeline(runtime: Runtime, file: string, { text, content, variables }: Entry): Promise<Pipeline> {
  const expand: Expand = (value, path) => inField(text, path.join('.'), () => runtime.expand(value));
  const definition = validatePipelineFile(await expandAll(expand, content, []), text);
  const readQuery = (field: string, path: string): Promise<string> =>
    inField(text, `${field}.queryFile`, () => {
      const query = readTextFile(resolve(dirname(file), path), MAX_FILE_BYTES);
      return variables ? fillQuery(query, variables) : query;
    });
  const { source } = definition;
  if ('queryFile' in source && source.queryFile) source.query = await readQuery('source', source.queryFile);
  const lookups = [];
  for (const { query, queryFile = '', ...lookup } of definition.lookups) {
    lookups.push({
      ...lookup,
      query: query ?? (await readQuery(`lookups.${lookup.name}`, queryFile)),
    });
  }
  return { ...definition, lookups, file };
}

type Expand = (value: string, path: string[]) => Promise<string>;

/** Runs after parsing, so that a setting's value is never read as YAML. */
async function expandAll(expand: Expand, value: unknown, path: string[]): Promise<unknown> {
  if (typeof value === 'string') return expand(value, path);
  if (typeof value !== 'object' || value === null) return value;
  if (path.length > MAX_DEPTH)
    throw new UsageError(`the file nests more than ${MAX_DEPTH} levels deep. Check its indentation.`);
  const entries: [string, unknown][] = [];
  for (const [name, inner] of Object.entries(value)) {
    // A connection is expanded when it connects.
    const isConnections = path.length === 0 && name === 'connections';
    entries.push([name, isConnections ? inner : await expandAll(expand, inner, [...path, name])]);
  }
  return Array.isArray(value) ? entries.map(([, inner]) => inner) : Object.fromEntries(entries);
}
