import { ContextualizerError } from '../../../errors.js';
import type { TaggedFile } from '../../../storage/storage.js';
import { fieldsFor, intoFields } from '../../../transform/fields.js';
import { conform, emptyRelation, namesOf, numbered, renamed, type Relation } from '../../../workspace/relation.js';
import { pathList, quoteText } from '../../../workspace/sql.js';
import type { Journal } from '../../journal/journal.js';
import { hasStoredRows } from './deliveries.js';
import { fetchFile, isSameContent, type Landing } from './fetch-file.js';
import type { FileKeys } from './file-keys.js';
import type { Delivery } from './file-ledger.js';
import { UnreadableFile } from '../limits.js';
import { FileContents } from '../read-file.js';
import type { ReadingRules } from '../reading-rules.js';

/** Finds the keys that later deliveries had, so that an older file which is read again does not undo them. */
export class LaterKeys {
  /** For each path, a scratch file with its keys, or undefined if they can no longer be told. */
  private readonly found = new Map<string, string | undefined>();

  constructor(
    private readonly landing: Landing,
    private readonly journal: Journal,
    private readonly listed: TaggedFile[],
  ) {}

  /** Undefined if a file is gone, and the journal no longer has its version either. */
  async of(deliveries: Delivery[], fileKeys: FileKeys, rules: ReadingRules): Promise<Relation | undefined> {
    const { workspace } = this.landing;
    const paths = [];
    for (const delivery of deliveries.filter(hasStoredRows)) {
      if (!this.found.has(delivery.path))
        this.found.set(delivery.path, await workspace.scope(() => this.save(delivery, fileKeys, rules)));
      const path = this.found.get(delivery.path);
      if (path === undefined) return undefined;
      paths.push(path);
    }
    const { keyFields } = fileKeys.keyed;
    if (paths.length === 0) return emptyRelation(keyFields);
    const keys = await workspace.view(
      `FROM read_parquet(${pathList(paths)}, union_by_name = true, hive_partitioning = false)`,
    );
    return conform(renamed(keys, namesOf(keyFields)), keyFields);
  }

  private async save(delivery: Delivery, fileKeys: FileKeys, rules: ReadingRules): Promise<string | undefined> {
    const { workspace } = this.landing;
    const rows = (await this.rowsOfFile(delivery, rules)) ?? (await this.rowsOfVersion(delivery, rules));
    if (!rows) return undefined;
    const path = workspace.lastingPath();
    const keys = fileKeys.keysOf(fileKeys.prepared(conform(rows, fieldsFor(rules.memory.columns))));
    await workspace.run(`COPY (FROM ${numbered(keys).sql}) TO ${quoteText(path)} (FORMAT parquet)`);
    return path;
  }

  private async rowsOfFile({ path, content_hash: hash }: Delivery, rules: ReadingRules): Promise<Relation | undefined> {
    const listed = this.listed.find(({ name }) => name === path);
    try {
      const file = listed && (await fetchFile(this.landing, listed));
      if (!file || !(isSameContent(file, hash) || this.landing.source.growing)) return undefined;
      const contents = await FileContents.read(this.landing.workspace, file, rules);
      return await contents.staging.rows(contents.rules);
    } catch (error) {
      if (error instanceof UnreadableFile) return undefined;
      throw error;
    }
  }

  /** A version lacks the rows that a file repeated unchanged, so the file itself comes first. */
  private async rowsOfVersion(
    { source_version: stored }: Delivery,
    rules: ReadingRules,
  ): Promise<Relation | undefined> {
    if (stored === null) return undefined;
    const version = Number(stored);
    try {
      const batch = await this.journal.table.changes({ from: version, to: version });
      return await this.landing.workspace.stored(intoFields(await batch.read(), fieldsFor(rules.memory.columns)));
    } catch (error) {
      if (error instanceof ContextualizerError && error.isUnreadableVersion) return undefined;
      throw error;
    }
  }
}
