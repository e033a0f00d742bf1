/** Which pipeline follows which, and so the order of a run. */
import { dirname } from 'node:path';
import type { Runtime } from '../../runtime/runtime.js';
import { isMissing, seeThroughViews } from './inspect-places.js';
import { loadPipelines, type LoadProblem } from '../load.js';
import type { Pipeline } from '../pipeline.js';
import { placesOf, type Places, type Read, type Write } from './places.js';
import type { TargetDefinition } from '../targets.js';

/** `reader` reads what `writer` writes. */
export interface Link {
  writer: Pipeline;
  write: Write;
  reader: Pipeline;
  read: Read;
}

/** All that can be reached in one step or more. */
function reachable<T>(start: T, next: (from: T) => T[]): Set<T> {
  const found = new Set(next(start));
  for (const each of found) for (const further of next(each)) found.add(further);
  return found;
}

const isGraphTable = ({ type }: TargetDefinition): boolean => type === 'node' || type === 'edge';

export class Lineage {
  /** In the order of a run. */
  readonly pipelines: Pipeline[];
  private readonly links: Link[];
  private readonly circles = new Map<Pipeline, string>();

  private constructor(private readonly places: Places[]) {
    this.links = this.linksWhere((read, write) => read.id === write.id).filter((link) => !isOwnOrder(link));
    this.findCircles();
    // A view that cannot be seen into may read any table of its server. A guess must not make a circle.
    const guesses = this.linksWhere(
      ({ isOpaque, sql }, write) => isOpaque === true && sql?.home.server === write.sql?.home.server,
    );
    for (const guess of guesses.toSorted((a, b) => +isGraphTable(b.write.target) - +isGraphTable(a.write.target)))
      if (guess.reader !== guess.writer && !this.downstreamOf(guess.reader).has(guess.writer)) this.links.push(guess);
    this.pipelines = this.ordered();
  }

  static async of(runtime: Runtime, pipelines: Pipeline[]): Promise<Lineage> {
    const all: Places[] = [];
    for (const pipeline of pipelines) all.push(await placesOf(runtime, pipeline));
    await seeThroughViews(runtime, all);
    return new Lineage(all);
  }

  placesOf(pipeline: Pipeline): Places {
    return this.places.find((each) => each.pipeline === pipeline) as Places;
  }

  /** From other pipelines. */
  linksInto(pipeline: Pipeline): Link[] {
    return this.links.filter(({ reader, writer }) => reader === pipeline && writer !== pipeline);
  }

  /** It includes the pipeline itself if that lists edges before their nodes. */
  followersOf(pipeline: Pipeline): Pipeline[] {
    return [...new Set(this.links.filter(({ writer }) => writer === pipeline).map(({ reader }) => reader))];
  }

  downstreamOf(pipeline: Pipeline): Set<Pipeline> {
    return reachable(pipeline, (each) => this.followersOf(each));
  }

  /** Why the pipeline is refused, if it is part of a circle. */
  circleOf(pipeline: Pipeline): string | undefined {
    return this.circles.get(pipeline);
  }

  /** Says which table the pipeline reads that one of the chosen writers has yet to make. */
  async unmadeInput(
    runtime: Runtime,
    pipeline: Pipeline,
    isChosen: (writer: Pipeline) => boolean = () => true,
  ): Promise<string | undefined> {
    for (const { writer, read, write } of this.linksInto(pipeline))
      if (isChosen(writer) && read.id === write.id && (await isMissing(runtime, pipeline, read)))
        return `It reads ${read.name}, which ${writer.name} has yet to make.`;
    return undefined;
  }

  private linksWhere(meets: (read: Read, write: Write) => boolean): Link[] {
    return this.places.flatMap(({ pipeline: reader, reads }) =>
      this.places.flatMap(({ pipeline: writer, writes }) =>
        reads.flatMap((read) =>
          writes.filter((write) => meets(read, write)).map((write) => ({ writer, write, reader, read })),
        ),
      ),
    );
  }

  /** Among targets, not pipelines: two registers may each have edges to the other's nodes. */
  private findCircles(): void {
    const next = ({ reader, read }: Link): Link[] =>
      this.links.filter(({ writer, write }) => writer === reader && (read.target ?? write.target) === write.target);
    const onward = new Map(this.links.map((link) => [link, reachable(link, next)]));
    for (const [link, reached] of onward) {
      if (!reached.has(link)) continue;
      const steps = [...reached]
        .filter((other) => onward.get(other)?.has(link))
        .map(({ writer, write, reader }) => `${writer.name} writes ${write.name}, which ${reader.name} reads`);
      const circle = [...new Set(steps)].sort().join('; ');
      this.circles.set(
        link.reader,
        `It is part of a circle, so it does not run: ${circle}. Read or write another table in one of these places.`,
      );
    }
  }

  /** Where the links leave a choice, the writers of the graph come first, and then the order of the files holds. */
  private ordered(): Pipeline[] {
    const waiting = this.places
      .map(({ pipeline }) => pipeline)
      .sort((a, b) => +b.targets.some(isGraphTable) - +a.targets.some(isGraphTable));
    const downstream = new Map(waiting.map((pipeline) => [pipeline, this.downstreamOf(pipeline)]));
    const leadsTo = (from: Pipeline, to: Pipeline): boolean => downstream.get(from)?.has(to) === true;
    const ordered: Pipeline[] = [];
    const isReady = (pipeline: Pipeline): boolean =>
      !waiting.some((other) => leadsTo(other, pipeline) && !leadsTo(pipeline, other));
    // Among pipelines that lead to each other, only the ends of edges can wait for a second pass.
    const needsNoOther = (pipeline: Pipeline): boolean =>
      this.linksInto(pipeline).every(({ writer, read }) => read.by === 'edge' || !waiting.includes(writer));
    while (waiting.length > 0) {
      const next = waiting.find((each) => isReady(each) && needsNoOther(each)) ?? waiting.find(isReady);
      ordered.push(...waiting.splice(waiting.indexOf(next as Pipeline), 1));
    }
    return ordered;
  }
}

/** A pipeline's edges follow its own nodes within one pass. They may find an end through a lookup among those nodes. */
function isOwnOrder({ writer, write, reader, read }: Link): boolean {
  const { targets } = reader;
  if (writer !== reader || write.target.type === 'edge') return false;
  if (read.target) return targets.indexOf(write.target) < targets.indexOf(read.target);
  return read.by === 'lookup' && write.target.type === 'node' && targets.some(({ type }) => type === 'edge');
}

/** The lineage of all pipelines that load, with those that are named. `problems` has only named ones. No name means all. */
export async function loadLineage(
  runtime: Runtime,
  names: string[] = [],
): Promise<{ lineage: Lineage; named: Pipeline[]; problems: LoadProblem[] }> {
  const { pipelines, problems } = await loadPipelines(runtime, names);
  const lineage = await Lineage.of(runtime, names.length > 0 ? (await loadPipelines(runtime)).pipelines : pipelines);
  const named = lineage.pipelines.filter(({ name }) => pipelines.some((each) => each.name === name));
  return { lineage, named, problems };
}

/** The lineage of one pipeline and the files beside its own. */
export async function lineageAround(runtime: Runtime, pipeline: Pipeline): Promise<Lineage> {
  const beside = await loadPipelines(runtime, [], dirname(pipeline.file)).catch(() => ({ pipelines: [] }));
  return Lineage.of(runtime, [...beside.pipelines.filter(({ name }) => name !== pipeline.name), pipeline]);
}
