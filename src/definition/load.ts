import { existsSync, readdirSync, statSync } from 'node:fs';
import { dirname, join, parse, resolve } from 'node:path';
import { ContextualizerError, messageOf, NotFoundError, UsageError } from '../errors.js';
import type { Runtime } from '../runtime/runtime.js';
import type { Pipeline } from './pipeline.js';
import { readTextFile } from './text-file.js';
import { validatePipelineFile } from './validate.js';
import { parseYaml } from './yaml-text.js';

const MAX_FILE_BYTES = 2 ** 20;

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
    throw new UsageError(`There is no pipeline file in ${directory}. Add one, or set PIPELINES_DIR.`);

  const pipelines: Pipeline[] = [];
  const problems: LoadProblem[] = [];
  const seen: string[] = [];
  const isWanted = (name: string): boolean => names.length === 0 || names.includes(name);
  for (const file of files) {
    let name = parse(file).name;
    try {
      const content = readPipelineFile(file);
      name = String((content as { name?: unknown } | null)?.name ?? name);
      if (seen.includes(name)) throw new UsageError(`name: another file also defines ${name}. Rename one.`);
      if (isWanted(name)) pipelines.push(await toPipeline(runtime, file, content));
    } catch (error) {
      const usageError = error instanceof UsageError || !(error instanceof ContextualizerError);
      if (isWanted(name)) problems.push({ name, usageError, message: runtime.redact(`${file}: ${messageOf(error)}`) });
    }
    seen.push(name);
  }
  const unknown = names.find((name) => !seen.includes(name));
  if (unknown !== undefined)
    throw new NotFoundError(`There is no pipeline ${unknown} in ${directory}. It has ${seen.join(', ')}.`);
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

async function toPipeline(runtime: Runtime, file: string, content: unknown): Promise<Pipeline> {
  const definition = validatePipelineFile(await expandAll(runtime, content, 0));
  const readQuery = (path: string): string => readTextFile(resolve(dirname(file), path), MAX_FILE_BYTES);
  const { source } = definition;
  if ('queryFile' in source && source.queryFile) source.query = readQuery(source.queryFile);
  const lookups = [];
  for (const { query, queryFile = '', ...lookup } of definition.lookups) {
    lookups.push({
      ...lookup,
      query: query ?? readQuery(queryFile),
    });
  }
  return { ...definition, lookups, file };
}

const MAX_DEPTH = 10;

/** Runs after parsing, so that a setting's value is never read as YAML. */
async function expandAll(runtime: Runtime, value: unknown, depth: number): Promise<unknown> {
  if (typeof value === 'string') return runtime.expand(value);
  if (typeof value !== 'object' || value === null) return value;
  if (depth > MAX_DEPTH)
    throw new UsageError(`the file nests more than ${MAX_DEPTH} levels deep. Check its indentation.`);
  const entries: [string, unknown][] = [];
  for (const [name, inner] of Object.entries(value)) {
    // A connection is expanded when it connects.
    entries.push([name, depth === 0 && name === 'connections' ? inner : await expandAll(runtime, inner, depth + 1)]);
  }
  return Array.isArray(value) ? entries.map(([, inner]) => inner) : Object.fromEntries(entries);
}
