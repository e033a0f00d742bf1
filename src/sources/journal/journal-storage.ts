import type { DuckDBBlobValue } from '@duckdb/node-api';
import { copyFile, readFile, stat, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { oneAtATime } from '../../concurrency.js';
import { JOURNAL_FILES } from '../../state/layouts.js';
import { StateTable } from '../../state/state-table.js';
import { LocalStorage } from '../../storage/local-storage.js';
import {
  ifMissing,
  MissingFileError,
  type Content,
  type Storage,
  type StoredFile,
  type TaggedFile,
} from '../../storage/storage.js';
import { pathList, quoteText } from '../../workspace/sql.js';
import type { SourceContext } from '../source.js';

/** A journal's files, as rows of a state table. Only the holder of the pipeline's lock writes. */
export class JournalStorage implements Storage {
  readonly url: string;
  readonly usesWorkspace = true;
  /** Once set, writes go here and are forgotten with the session. */
  drafts: Map<string, StoredFile & { file: string }> | undefined;
  private readonly rows: StateTable;
  /** Takes the data files, if the database has a folder for them. The log always shares its transactions. */
  private readonly folder: Storage | undefined;
  private readonly inTurn = oneAtATime();

  constructor(
    private readonly context: SourceContext,
    private readonly id: string,
  ) {
    const { pipeline, workspace, database } = context;
    this.url = `the journal of ${pipeline.name}`;
    this.rows = new StateTable(workspace, database, JOURNAL_FILES);
    this.folder = database.fileFolder ? new LocalStorage(join(database.fileFolder, id)) : undefined;
  }

  async list(folder: string, startFrom = ''): Promise<StoredFile[]> {
    return (await this.listRows())
      .filter(({ name }) => name.startsWith(`${folder}/`) && name >= `${folder}/${startFrom}`)
      .map((file) => ({ ...file, name: file.name.slice(folder.length + 1) }));
  }

  async walk(): Promise<TaggedFile[]> {
    const outside = await this.folder?.walk().catch(ifMissing([]));
    return [...(await this.listRows()).map((file) => ({ ...file, tag: String(file.modifiedMs) })), ...(outside ?? [])];
  }

  async put(path: string, content: Content): Promise<boolean> {
    const { runtime, workspace } = this.context;
    const folder = this.folderFor(path);
    if (folder && !this.drafts) return folder.put(path, content);
    const file = this.drafts ? workspace.lastingPath() : workspace.scratchPath();
    await (Buffer.isBuffer(content) ? writeFile(file, content) : copyFile(content.file, file));
    const modifiedMs = Math.floor(runtime.now());
    if (this.drafts) this.drafts.set(path, { name: path, size: (await stat(file)).size, modifiedMs, file });
    else {
      const query = `SELECT '${this.id}' AS journal_id, ${quoteText(path)} AS path, size, ${modifiedMs} AS modified_ms, content FROM read_blob(${pathList([file])})`;
      await this.inTurn(() => this.rows.write(query));
    }
    return true;
  }

  async remove(path: string): Promise<void> {
    if (!this.drafts)
      await (this.folderFor(path)?.remove(path) ?? this.inTurn(() => this.rows.remove({ journal_id: this.id, path })));
  }

  async read(path: string): Promise<Buffer> {
    const draft = this.drafts?.get(path);
    if (draft) return readFile(draft.file);
    return this.folderFor(path)?.read(path) ?? this.inTurn(() => this.readRow(path));
  }

  async localize(path: string, scratchPath: () => string): Promise<string> {
    const local = this.drafts?.get(path)?.file ?? this.folderFor(path)?.localize(path, scratchPath);
    if (local) return local;
    const copy = scratchPath();
    await writeFile(copy, await this.read(path));
    return copy;
  }

  pathOf(): undefined {
    return undefined;
  }

  /** Empties the log. Call it in a transaction. */
  async clear(): Promise<void> {
    await this.rows.remove({ journal_id: this.id });
  }

  private folderFor(path: string): Storage | undefined {
    return path.startsWith('_delta_log/') ? undefined : this.folder;
  }

  private listRows(): Promise<StoredFile[]> {
    return this.inTurn(async () => {
      const stored = await this.rows.view({ journal_id: this.id }, ['path', 'size', 'modified_ms']);
      const files = await this.context.workspace.rows<StoredFile>(
        `SELECT path AS name, size::DOUBLE AS size, modified_ms::DOUBLE AS modifiedMs FROM ${stored.sql} ORDER BY path`,
      );
      return [...files, ...(this.drafts?.values() ?? [])];
    });
  }

  private async readRow(path: string): Promise<Buffer> {
    const { workspace } = this.context;
    const stored = await this.rows.view({ journal_id: this.id, path }, ['content']);
    const [blob] = (await workspace.connection.runAndReadAll(`SELECT content FROM ${stored.sql}`)).getRows()[0] ?? [];
    if (!blob) throw new MissingFileError(`${path} is not in ${this.url}.`);
    // Only a server's rows are copied.
    if (!this.rows.isLocal) await workspace.discard(stored);
    return Buffer.from((blob as DuckDBBlobValue).bytes);
  }
}
