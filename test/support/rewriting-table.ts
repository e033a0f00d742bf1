import { DeltaWriter } from './delta-writer.js';

/** A table of several files that is changed as Spark would: by rewriting files, or by deletion vectors. */
export class RewritingTable {
  readonly writer;
  private files = [];

  constructor(
    folder,
    private hasFeed,
    partitionBy = [],
  ) {
    this.writer = new DeltaWriter(folder, { id: 'integer', n: 'integer', tag: 'string' }, { partitionBy });
    this.setFeed(hasFeed);
  }

  setFeed(isOn) {
    this.hasFeed = isOn;
    this.writer.configuration = { 'delta.enableChangeDataFeed': String(isOn) };
    this.writer.alter();
  }

  get rows() {
    return this.files.flatMap(({ rows, deleted }) => rows.filter((_, index) => !deleted.includes(index)));
  }

  async insert(rows) {
    this.writer.commit(await this.adding(rows), { operation: 'WRITE', operationParameters: { mode: 'Append' } });
  }

  async overwrite(rows) {
    const removes = this.files.splice(0).map(({ action }) => ({ remove: action }));
    this.writer.commit([...removes, ...(await this.adding(rows))], {
      operation: 'WRITE',
      operationParameters: { mode: 'Overwrite' },
    });
  }

  async compact() {
    const { rows } = this;
    const removes = this.files.splice(0).map(({ action }) => ({ remove: { ...action, dataChange: false } }));
    const adds = (await this.adding(rows)).map(({ add }) => ({ add: { ...add, dataChange: false } }));
    this.writer.commit([...removes, ...adds], { operation: 'OPTIMIZE' });
  }

  /** `change` gives a row's new values, null to delete it, or the row itself to leave it. */
  async merge(change, inserts, { operation = 'MERGE', byVectors = false } = {}) {
    const [actions, written, feed] = [[], [...inserts], inserts.map((row) => ({ ...row, _change_type: 'insert' }))];
    for (const file of [...this.files]) {
      const live = [...file.rows.entries()].filter(([index]) => !file.deleted.includes(index));
      const hits = live.filter(([, row]) => change(row) !== row);
      if (hits.length === 0) continue;
      for (const [, row] of hits) {
        feed.push({ ...row, _change_type: change(row) ? 'update_preimage' : 'delete' });
        if (change(row)) feed.push({ ...change(row), _change_type: 'update_postimage' });
      }
      written.push(...(byVectors ? hits : live).flatMap(([, row]) => change(row) ?? []));
      if (byVectors) {
        file.deleted.push(...hits.map(([index]) => index));
        actions.push(...this.writer.markingDeleted(file.action, file.deleted));
        file.action = actions.at(-1).add;
      } else {
        actions.push({ remove: file.action });
        this.files.splice(this.files.indexOf(file), 1);
      }
    }
    actions.push(...(await this.adding(written)));
    for (const cdc of this.hasFeed ? await this.writer.files(feed, { _change_type: 'string' }) : [])
      actions.push({ cdc });
    const count = (type) => String(feed.filter((row) => row._change_type === type).length);
    const operationMetrics = {
      numTargetRowsInserted: count('insert'),
      numTargetRowsUpdated: count('update_preimage'),
      numTargetRowsDeleted: count('delete'),
    };
    this.writer.commit(actions, operation ? { operation, operationMetrics } : {});
  }

  private async adding(rows) {
    const actions = await this.writer.files(rows);
    for (const action of actions) {
      const inFile = rows.filter((row) =>
        Object.entries(action.partitionValues).every(([name, value]) => row[name] === value),
      );
      this.files.push({ action, rows: inFile, deleted: [] });
    }
    return actions.map((add) => ({ add }));
  }
}
