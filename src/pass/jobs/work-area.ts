import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { mapConcurrently } from '../../concurrency.js';
import { LocalStorage } from '../../storage/local-storage.js';
import { ifMissing, type Storage } from '../../storage/storage.js';
import type { Relation } from '../../workspace/relation.js';
import { copyToParquet } from '../../workspace/row-files.js';
import { readParquet } from '../../workspace/sql.js';
import type { Workspace } from '../../workspace/workspace.js';

/** Where the shards of a step leave rows and notes for each other. A name is written once: the first writer wins. */
export class WorkArea {
  private constructor(
    private readonly workspace: Workspace,
    private readonly storage: Storage,
  ) {}

  /** In a job's storage, or else in a scratch folder. */
  static of(workspace: Workspace, storage: Storage | undefined): WorkArea {
    return new WorkArea(workspace, storage ?? new LocalStorage(workspace.scratchPath(), true));
  }

  /** Returns their number. */
  async saveRows(name: string, rows: Relation): Promise<number> {
    const file = this.workspace.scratchPath();
    const rowCount = await this.workspace.run(copyToParquet(`FROM ${rows.sql}`, file, rows.columns.length));
    await this.saveFile(name, file);
    return rowCount;
  }

  /** Takes over a scratch file of rows. */
  async saveFile(name: string, file: string): Promise<void> {
    await this.storage.put(`${name}.parquet`, { file });
    await rm(file);
  }

  /** For an area in a scratch folder. */
  removeAfterScope(names: string[]): void {
    for (const name of names) this.workspace.removeAfterScope(join(this.storage.url, `${name}.parquet`));
  }

  async rows(names: string[]): Promise<Relation> {
    const paths = await mapConcurrently(names, (name) =>
      this.storage.localize(`${name}.parquet`, () => this.workspace.scratchPath()),
    );
    return this.workspace.view(`FROM ${readParquet(paths)}`);
  }

  /** False if another has been quicker. */
  saveNote(name: string, note: object): Promise<boolean> {
    return this.storage.put(`${name}.json`, Buffer.from(JSON.stringify(note)));
  }

  note<Note>(name: string): Promise<Note | undefined> {
    return this.storage
      .read(`${name}.json`)
      .then((bytes) => JSON.parse(bytes.toString()) as Note, ifMissing(undefined));
  }

  /** Runs `work` unless it has been finished under this name before. Returns the note of the first to finish. */
  async once<Note extends object>(name: string, work: () => Promise<Note>): Promise<Note> {
    const earlier = await this.note<Note>(name);
    if (earlier) return earlier;
    const own = await this.workspace.scope(work);
    return (await this.saveNote(name, own)) ? own : ((await this.note<Note>(name)) ?? own);
  }
}
