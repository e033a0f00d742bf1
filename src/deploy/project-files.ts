import { existsSync, readdirSync, statSync } from 'node:fs';
import { dirname, isAbsolute, join, relative, resolve, sep } from 'node:path';
import * as z from 'zod';
import { readEntries } from '../definition/entries/entries.js';
import { pipelineFiles } from '../definition/load.js';
import { UsageError } from '../errors.js';

/** Only what is named here is shipped, so that no local setting or database can slip into the app. */
const FOLDERS = ['pipelines', 'sql', 'reports'];

const withQueryFile = z.object({ queryFile: z.string().optional() }).catch({});
const queriesSchema = z.object({ source: withQueryFile, lookups: z.array(withQueryFile).catch([]) });

/** The paths of the files below a folder, with forward slashes. */
export function filesUnder(folder: string): string[] {
  if (!existsSync(folder)) return [];
  return readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .filter((path) => statSync(join(folder, path), { throwIfNoEntry: false })?.isFile())
    .map((path) => path.replaceAll(sep, '/'));
}

/** The project's own files that the app needs, as paths within the project. */
export function projectFiles(project: string): string[] {
  if (!existsSync(join(project, 'host.json')))
    throw new UsageError(`${project} has no host.json. Run this in the app's folder, which "init --app DIR" makes.`);
  const pipelines = pipelineFiles(join(project, 'pipelines'));
  if (pipelines.length === 0)
    throw new UsageError(`There is no pipeline file in ${join(project, 'pipelines')}. Add one.`);
  return [
    'host.json',
    ...FOLDERS.flatMap((folder) => filesUnder(join(project, folder)).map((path) => `${folder}/${path}`)),
    ...pipelines.flatMap((file) => queryFilesOf(file).map((query) => pathInProject(project, file, query))),
  ];
}

/** A path with `${…}` in it is known only once the app runs. */
function queryFilesOf(pipelineFile: string): string[] {
  const paths = readEntries(pipelineFile).flatMap(({ content, problem = 'it holds no pipeline.' }) => {
    const { data } = queriesSchema.safeParse(content);
    if (!data) throw new UsageError(`${pipelineFile}: ${problem} Correct it, or move it out of that folder.`);
    return [data.source, ...data.lookups].flatMap(({ queryFile }) => queryFile ?? []);
  });
  return [...new Set(paths)].filter((path) => !path.includes('${'));
}

function pathInProject(project: string, pipelineFile: string, queryFile: string): string {
  const file = resolve(dirname(pipelineFile), queryFile);
  const path = relative(project, file).replaceAll(sep, '/');
  if (isAbsolute(queryFile) || path.startsWith('../'))
    throw new UsageError(
      `${pipelineFile}: the app would not find the queryFile ${queryFile}. Put it in sql/, and give a relative path.`,
    );
  if (!existsSync(file)) throw new UsageError(`${pipelineFile}: there is no queryFile ${queryFile}. Check the path.`);
  return path;
}
