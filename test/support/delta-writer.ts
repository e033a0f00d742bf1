import { randomUUID } from 'node:crypto';
import { mkdirSync, readdirSync, rmSync, statSync, writeFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { duckType } from '../../src/delta/log/schema.js';
import { quoteName, quoteText } from '../../src/workspace/sql.js';
import { Workspace } from '../../src/workspace/workspace.js';

const duck = await Workspace.open();
const logName = (version) => String(version).padStart(20, '0');

/** A deletion vector's bytes: a Roaring bitmap with one array of row numbers. */
function bitmapOf(rows) {
  const bytes = Buffer.concat([
    Buffer.from('d1d33964 0100000000000000 00000000 3a300000 01000000 0000 0000 10000000'.replaceAll(' ', ''), 'hex'),
    Buffer.from(Uint16Array.from(rows).sort().buffer),
  ]);
  bytes.writeUInt16LE(rows.length - 1, 26);
  return bytes;
}

/**
 * Writes Delta commits for tests. `write` and the methods built on it keep the table in one data file, so each change
 * rewrites it. `files` and `commit` allow any other layout. `mapping` gives columns physical names.
 */
export class DeltaWriter {
  version = -1;
  rows = [];
  file;
  id = randomUUID();
  configuration: Record<string, string> = { 'delta.enableChangeDataFeed': 'true' };
  protocol: object = { minReaderVersion: 1, minWriterVersion: 4 };

  constructor(
    public folder,
    public columns,
    public layout: { partitionBy?: string[]; mapping?: Record<string, string> } = {},
  ) {
    if (layout.mapping) {
      this.protocol = { minReaderVersion: 2, minWriterVersion: 5 };
      this.configuration['delta.columnMapping.mode'] = 'name';
    }
    mkdirSync(join(folder, '_delta_log'), { recursive: true });
    this.alter();
  }

  header() {
    const { partitionBy, mapping } = this.layout;
    const fields = Object.entries(this.columns).map(([name, type], index) => ({
      name,
      type,
      nullable: true,
      metadata: mapping
        ? { 'delta.columnMapping.id': index + 1, 'delta.columnMapping.physicalName': this.physical(name) }
        : {},
    }));
    const metaData = {
      id: this.id,
      schemaString: JSON.stringify({ type: 'struct', fields }),
      partitionColumns: partitionBy,
      configuration: this.configuration,
    };
    return [{ protocol: this.protocol }, { metaData }];
  }

  physical(name) {
    return this.layout.mapping?.[name] ?? name;
  }

  logPath(version, ending = 'json') {
    return join(this.folder, '_delta_log', `${logName(version)}.${ending}`);
  }

  commit(actions, commitInfo = {}) {
    const path = this.logPath(++this.version);
    writeFileSync(`${path}.tmp`, [{ commitInfo }, ...actions].map((action) => JSON.stringify(action)).join('\n'));
    renameSync(`${path}.tmp`, path);
  }

  alter(columns = this.columns) {
    this.columns = columns;
    this.commit(this.header());
  }

  async parquet(rows, extra = {}) {
    const literal = (value) => (value == null ? 'NULL' : quoteText(String(value)));
    const stored = Object.entries({ ...this.columns, ...extra }).filter(
      ([name]) => !this.layout.partitionBy?.includes(name),
    );
    const select = (row) =>
      `SELECT ${stored.map(([name, type]) => `${literal(row[name])}::${duckType(type)} AS ${quoteName(this.physical(name))}`)}`;
    const path = `${randomUUID()}.parquet`;
    await duck.run(
      `COPY (${rows.map(select).join(' UNION ALL ') || `${select({})} WHERE false`}) TO ${quoteText(join(this.folder, path))}`,
    );
    return { path, size: statSync(join(this.folder, path)).size };
  }

  /** Writes a file for each partition of the rows, and returns their actions for the log. */
  async files(rows, extra = {}) {
    const valuesOf = (row) =>
      JSON.stringify(
        (this.layout.partitionBy ?? []).map((name) => [this.physical(name), row[name]?.toString() ?? null]),
      );
    const files = [];
    for (const values of new Set<string>(rows.map(valuesOf))) {
      const file = await this.parquet(
        rows.filter((row) => valuesOf(row) === values),
        extra,
      );
      files.push({ ...file, partitionValues: Object.fromEntries(JSON.parse(values)), dataChange: true });
    }
    return files;
  }

  /** The actions that give a file a deletion vector of these row numbers. */
  markingDeleted(file, rows) {
    const bitmap = bitmapOf(rows);
    const framed = Buffer.concat([Buffer.from([1, 0, 0, 0, 0]), bitmap, Buffer.alloc(4)]);
    framed.writeUInt32BE(bitmap.length, 1);
    framed.writeUInt32BE(crc32(bitmap), 5 + bitmap.length);
    const path = join(this.folder, `deletion_vector_${randomUUID()}.bin`);
    writeFileSync(path, framed);
    const deletionVector = {
      storageType: 'p',
      pathOrInlineDv: `file://${path}`,
      offset: 1,
      sizeInBytes: bitmap.length,
      cardinality: rows.length,
    };
    return [{ remove: file }, { add: { ...file, deletionVector } }];
  }

  /** Makes `rows` the table. Without `changes`, readers see every row deleted and inserted. */
  async write(rows, changes?, dataChange = true) {
    const actions: object[] = this.file ? [{ remove: { ...this.file, dataChange } }] : [];
    this.rows = rows;
    this.file = await this.parquet(rows);
    actions.push({ add: { ...this.file, dataChange } });
    if (changes)
      actions.push({
        cdc: await this.parquet(
          changes.map(([type, row]) => ({ ...row, _change_type: type })),
          { _change_type: 'string' },
        ),
      });
    this.commit(actions);
  }

  /** Adds a file of a query's rows beside the others, which `rows` and `write` do not know of. */
  async append(query, stats?, options = 'FORMAT parquet') {
    const path = `${randomUUID()}.parquet`;
    await duck.run(`COPY (${query}) TO ${quoteText(join(this.folder, path))} (${options})`);
    this.commit([
      { add: { path, size: statSync(join(this.folder, path)).size, dataChange: true, stats: JSON.stringify(stats) } },
    ]);
  }

  insert(...rows) {
    return this.write(
      [...this.rows, ...rows],
      rows.map((row) => ['insert', row]),
    );
  }

  delete(test, repeats = 1) {
    return this.write(
      this.rows.filter((row) => !test(row)),
      Array(repeats)
        .fill(this.rows.filter(test).map((row) => ['delete', row]))
        .flat(),
    );
  }

  update(test, change, repeats = 1) {
    const changes = this.rows.filter(test).flatMap((row) => [
      ['update_preimage', row],
      ['update_postimage', { ...row, ...change }],
    ]);
    return this.write(
      this.rows.map((row) => (test(row) ? { ...row, ...change } : row)),
      Array(repeats).fill(changes).flat(),
    );
  }

  compact() {
    return this.write(this.rows, undefined, false);
  }

  checkpoint() {
    const actions = [...this.header(), ...(this.file ? [{ add: this.file }] : [])];
    writeFileSync(
      this.logPath(this.version, `checkpoint.${randomUUID()}.json`),
      actions.map((action) => JSON.stringify(action)).join('\n'),
    );
  }

  cleanLog(keepFrom) {
    const log = join(this.folder, '_delta_log');
    for (const name of readdirSync(log)) if (name < logName(keepFrom)) rmSync(join(log, name));
  }

  vacuum() {
    for (const name of readdirSync(this.folder))
      if (name.endsWith('.parquet') && name !== this.file.path) rmSync(join(this.folder, name));
  }
}
