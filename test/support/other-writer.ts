import { DuckDBInstance } from '@duckdb/node-api';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { commitsOf, ofKind } from './gold.js';

const duck = await (await DuckDBInstance.create(':memory:', { threads: '1' })).connect();

/** Reads and changes an unpartitioned Delta table as another tool would, with no code of the product. */
export class OtherWriter {
  constructor(public folder) {}

  get version() {
    return commitsOf(this.folder).length - 1;
  }

  files(version = this.version) {
    const live = new Map();
    for (const actions of commitsOf(this.folder).slice(0, version + 1)) {
      for (const { path } of ofKind(actions, 'remove')) live.delete(path);
      for (const add of ofKind(actions, 'add')) live.set(add.path, add);
    }
    return [...live.values()];
  }

  async rows(list) {
    const paths = this.files().map(({ path }) => `'${join(this.folder, path)}'`);
    if (paths.length === 0) return [];
    return (
      await duck.runAndReadAll(`SELECT ${list} FROM read_parquet([${paths}], union_by_name = true)`)
    ).getRowsJson();
  }

  commit(removed, added, dataChange = true) {
    const actions = [
      { commitInfo: {} },
      ...removed.map(({ path, partitionValues }) => ({ remove: { path, partitionValues, dataChange } })),
      ...added.map((file) => ({ add: { ...file, dataChange } })),
    ];
    const name = `${String(this.version + 1).padStart(20, '0')}.json`;
    writeFileSync(join(this.folder, '_delta_log', name), actions.map((action) => JSON.stringify(action)).join('\n'));
  }

  /** As Spark's RESTORE does, it leaves the `txn` actions as they are. */
  restore(version) {
    const [now, then] = [this.files(), this.files(version)];
    const notIn = (files) => (file) => !files.some(({ path }) => path === file.path);
    this.commit(now.filter(notIn(then)), then.filter(notIn(now)));
  }

  deleteAll() {
    this.commit(this.files(), []);
  }

  async append(query) {
    this.commit([], [await this.newFile(query)]);
  }

  async compact() {
    const paths = this.files().map(({ path }) => `'${join(this.folder, path)}'`);
    this.commit(this.files(), [await this.newFile(`FROM read_parquet([${paths}])`)], false);
  }

  async newFile(query) {
    const path = `other-${this.version}.parquet`;
    await duck.run(`COPY (${query}) TO '${join(this.folder, path)}'`);
    return { path, partitionValues: {}, size: 1000 };
  }
}
