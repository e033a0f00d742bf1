import { existsSync, readdirSync, statSync } from 'node:fs';
import { dirname, join, parse, resolve } from 'node:path';
import { ContextualizerError, messageOf, NotFoundError, UsageError } from '../errors.js';
import type { Runtime } from '../runtime/runtime.js';
import { withLine } from './messages/field-line.js';
import { didYouMean } from './messages/guess.js';
import type { Pipeline } from './pipeline.js';
import { readTextFile } from './text-file.js';
import { validatePipelineFile } from './validate.js';
import { parseYaml } from './yaml-text.js';

export const MAX_FILE_BYTES = 2 ** 20;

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

export function readPipelineFile(file: string): unknown {
  return parseYaml(readTextFile(file, MAX_FILE_BYTES));
}

/** Loads the named pipelines, or all. One bad file does not stop the others. */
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

  const pipelines: Pipeline[] = [];
  const problems: LoadProblem[] = [];
  const seen: string[] = [];
  const isWanted = (name: string): boolean => names.length === 0 || names.includes(name);
  for (const file of files) {
    let name = parse(file).name;
    try {
      const text = readTextFile(file, MAX_FILE_BYTES);
      const content = parseYaml(text);
      name = String((content as { name?: unknown } | null)?.name ?? name);
      if (seen.includes(name))
        throw new UsageError(withLine(text, `name: another file also defines ${name}. Rename one.`));
      if (isWanted(name)) pipelines.push(await toPipeline(runtime, file, text, content));
    } catch (error) {
      const usageError = error instanceof UsageError || !(error instanceof ContextualizerError);
      if (isWanted(name)) problems.push({ name, usageError, message: runtime.redact(`${file}: ${messageOf(error)}`) });
    }
    seen.push(name);
  }
  const unknown = names.find((name) => !seen.includes(name));
  if (unknown !== undefined)
    throw new NotFoundError(
      `There is no pipeline ${unknown} in ${directory}. It has ${seen.join(', ')}.${didYouMean(unknown, seen)}`,
    );
  return { pipelines, problems };
}

export async function loadPipeline(runtime: Runtime, name: string): Promise<Pipeline> {
  const {
    pipelines: [pipeline],
    problems: [problem],
  } = await loadPipelines(runtime, [name]);
  if (problem) throw new (problem.usageError ? UsageError : ContextualizerError)(problem.message);
  return pipeline as Pipeline;
}

/** Adds the field and its line to a mistake that `read` finds. */
async function inField<T>(text: string, field: string, read: () => T | Promise<T>): Promise<T> {
  try {
    return await read();
  } catch (error) {
    throw error instanceof UsageError ? new UsageError(withLine(text, `${field}: ${error.message}`)) : error;
  }
}

async function toPipeline(runtime: Runtime, file: string, text: string, content: unknown): Promise<Pipeline> {
  const expand: Expand = (value, path) => inField(text, path.join('.'), () => runtime.expand(value));
  const definition = validatePipelineFile(await expandAll(expand, content, []), text);
  const readQuery = (field: string, path: string): Promise<string> =>
    inField(text, `${field}.queryFile`, () => readTextFile(resolve(dirname(file), path), MAX_FILE_BYTES));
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

const MAX_DEPTH = 10;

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
