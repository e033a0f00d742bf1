import { rm } from 'node:fs/promises';
import { mapConcurrently } from '../../concurrency.js';
import { ifMissing, type Storage } from '../../storage/storage.js';
import type { Relation } from '../../workspace/relation.js';
import { quoteText, readParquet } from '../../workspace/sql.js';
import type { Workspace } from '../../workspace/workspace.js';

/** Where the shards of a rebuild leave rows and notes for each other. A name is written once: the first writer wins. */
export class WorkArea {
  constructor(
    private readonly workspace: Workspace,
    private readonly storage: Storage,
  ) {}

  async saveRows(name: string, query: string): Promise<void> {
    const file = this.workspace.scratchPath();
    await this.workspace.run(`COPY (${query}) TO ${quoteText(file)} (FORMAT parquet)`);
    await this.storage.put(`${name}.parquet`, { file });
    await rm(file);
  }

  async rows(names: string[]): Promise<Relation> {
    const paths = await mapConcurrently(names, (name) =>
      this.storage.localize(`${name}.parquet`, () => this.workspace.scratchPath()),
    );
    return this.workspace.view(`FROM ${readParquet(paths)}`);
  }

  async saveNote(name: string, note: object): Promise<void> {
    await this.storage.put(`${name}.json`, Buffer.from(JSON.stringify(note)));
  }

  note<Note>(name: string): Promise<Note | undefined> {
    return this.storage
      .read(`${name}.json`)
      .then((bytes) => JSON.parse(bytes.toString()) as Note, ifMissing(undefined));
  }

  /** Runs `work` unless it has been finished under this name before. */
  async once(name: string, work: () => Promise<object | void>): Promise<void> {
    if (!(await this.note(name))) await this.saveNote(name, (await this.workspace.scope(work)) ?? {});
  }
}
