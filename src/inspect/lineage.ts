import { loadLineage } from '../definition/lineage/lineage.js';
import type { Runtime } from '../runtime/runtime.js';

export interface LineageEntry {
  pipeline: string;
  /** The pipelines that write what it reads. */
  follows: string[];
  /** Folders, URLs and SQL tables. A table on a named connection has that name and a colon before it. */
  reads: string[];
  writes: string[];
  /** Why it does not run: a circle, or a file that does not load. */
  error?: string;
}

/** Which pipeline reads and writes what, in the order of a run. */
export async function describeLineage(runtime: Runtime): Promise<LineageEntry[]> {
  const { lineage, problems } = await loadLineage(runtime);
  const namesOf = (named: { name: string }[]): string[] =>
    named
      .map(({ name }) => name)
      .filter((name, at, all) => all.findIndex((other) => other.toLowerCase() === name.toLowerCase()) === at);
  const entries = lineage.pipelines.map((pipeline): LineageEntry => {
    const { reads, writes } = lineage.placesOf(pipeline);
    const error = lineage.circleOf(pipeline);
    const follows = [...new Set(lineage.linksInto(pipeline).map(({ writer }) => writer.name))];
    return {
      pipeline: pipeline.name,
      follows,
      reads: namesOf(reads),
      writes: namesOf(writes),
      ...(error && { error }),
    };
  });
  const unloaded = problems.map(({ name, message }) => ({
    pipeline: name,
    follows: [],
    reads: [],
    writes: [],
    error: message,
  }));
  return [...entries, ...unloaded];
}
