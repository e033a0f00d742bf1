import { VARCHAR } from '@duckdb/node-api';
import { isDeepStrictEqual } from 'node:util';
import { findColumn, namesOf } from '../../workspace/relation.js';
import { quoteText } from '../../workspace/sql.js';
import type { Workspace } from '../../workspace/workspace.js';
import { gunzipped, isGzipped, isZip, UnpackingBudget } from './bytes.js';
import type { FileTable, RulesSoFar } from './file-table.js';
import type { Archive } from './formats/archive.js';
import { parquetTable } from './formats/parquet-rows.js';
import { sheetTable, textTable, type TextFile } from './formats/text-table.js';
import { fileFilter } from './deliveries/landing.js';
import { UnreadableFile } from './limits.js';
import { remembering } from './column-notes.js';
import { declaredColumn, hasName, withMemory, type ReadingRules } from './reading-rules.js';
import { Staging } from './staging.js';
import { withField } from './values/csv-copy.js';

/** How the old workbooks of Excel start, and the new ones that have a password. */
const COMPOUND_FILE = 'd0cf11e0a1b11ae1';

/** The files of several machines come in turns, each with its own spellings. */
const MAX_PRECEDENTS = 8;

export function hasKnownEnding(name: string): boolean {
  return /\.((csv|tsv|txt|json|jsonl|ndjson|parquet)(\.gz)?|xlsx|xlsm|zip)$/i.test(name);
}

/** `option` is the one that chooses files. @throws UnreadableFile */
export function requireKnownEnding(name: string, option: string): void {
  if (hasKnownEnding(name)) return;
  const remedy = /\.(xls|xlsb|ods)$/i.test(name) ? 'Save it as .xlsx, or leave it out' : 'Take it in or leave it out';
  throw new UnreadableFile(
    `its name does not end in .csv, .tsv, .txt, .json, .jsonl, .ndjson, .parquet, .xlsx or .zip. ${remedy} with ${option}.`,
  );
}

/** All that one landed file holds. */
export class FileContents {
  readonly staging: Staging;
  /** Without their rows, which `staging` has. A file with nothing but blanks has none. */
  readonly tables: Omit<FileTable, 'rows'>[] = [];
  private readonly budget: UnpackingBudget;

  /** `rules` go on to include what the file has shown. */
  private constructor(
    private readonly workspace: Workspace,
    public rules: RulesSoFar,
    size: number,
    private position: number,
  ) {
    this.staging = new Staging(workspace);
    this.budget = new UnpackingBudget(size);
  }

  /** Its tables are numbered on from `tablesBefore`. @throws UnreadableFile */
  static async read(workspace: Workspace, file: TextFile, rules: RulesSoFar, tablesBefore = 0): Promise<FileContents> {
    const contents = new FileContents(workspace, rules, file.size, tablesBefore);
    await contents.readFile(file, false);
    return contents;
  }

  get rowCount(): number {
    return this.tables.reduce((sum, table) => sum + table.rowCount, 0);
  }

  private async readFile(landed: TextFile, isMember: boolean): Promise<void> {
    const { workspace, rules, budget } = this;
    const { name } = landed;
    const file = isGzipped(landed) ? { ...(await gunzipped(landed, workspace.scratchPath(), budget)), name } : landed;
    if (file.head.toString('hex', 0, 8) === COMPOUND_FILE)
      throw new UnreadableFile(
        'it is an old workbook, or one with a password. Save it as .xlsx without one, or as CSV.',
      );
    if (/\.parquet(\.gz)?$/i.test(name) || (file.head.toString('latin1', 0, 4) === 'PAR1' && !file.isUtf8))
      return this.add(name, await parquetTable(workspace, file.path, rules));
    if (!isZip(file) && !/\.(xlsx|xlsm|zip)$/i.test(name))
      return this.add(name, await textTable(workspace, file, rules));

    const [{ Archive }, workbook] = await Promise.all([
      import('./formats/archive.js'),
      import('./formats/workbook.js'),
    ]);
    await Archive.use(file.path, async (archive) => {
      if (workbook.isOfficeDocument(archive)) {
        const sheet = await workbook.openSheet(archive, rules.options.sheet, budget);
        return this.add(name, sheet && (await sheetTable(workspace, sheet, rules)));
      }
      if (isMember) throw new UnreadableFile('it is an archive inside an archive. Unpack it first.');
      return this.readMembers(archive, name);
    });
  }

  /** In the order of their names, since an archive's own order and times tell little. */
  private async readMembers(archive: Archive, archiveName: string): Promise<void> {
    const { members: pattern } = this.rules.options;
    const [isFinished, matches] = [fileFilter(undefined), fileFilter(pattern)];
    const files = archive.members.filter(
      ({ fileName: name, uncompressedSize: size }) => !name.startsWith('__MACOSX/') && isFinished({ name, size }),
    );
    const members = files.filter(({ fileName: name, uncompressedSize: size }) => matches({ name, size }));
    if (members.length === 0 && files.length > 0)
      throw new UnreadableFile(`members matches none of its files, such as ${files[0]?.fileName}. Correct members.`);
    for (const member of members) this.budget.spend(member.uncompressedSize);
    for (const member of members.sort((a, b) => a.fileName.localeCompare(b.fileName, 'en', { numeric: true }))) {
      try {
        if (!pattern) requireKnownEnding(member.fileName, 'members');
        const file = await archive.extract(member, this.workspace.scratchPath());
        await this.readFile({ ...file, name: `${archiveName}/${member.fileName}` }, true);
      } catch (error) {
        throw error instanceof UnreadableFile
          ? new UnreadableFile(`${member.fileName}: ${error.message}`, undefined, error.choices)
          : error;
      }
    }
  }

  private async add(path: string, read: FileTable | undefined): Promise<void> {
    if (!read) return;
    const { precedent } = read;
    const isAsBefore = precedent !== undefined && this.rules.precedents?.includes(precedent);
    if (!isAsBefore) requireOwnColumns(read, this.rules);
    const { fileColumn } = this.rules.options;
    const { rows, ...table } = fileColumn ? withFileColumn(read, fileColumn, path) : read;
    if (!isAsBefore) this.rules = after(this.rules, table);
    this.tables.push(table);
    this.position++;
    if (table.rowCount > 0) await this.staging.add(table.columns, rows, this.position, this.rules);
  }
}

/** A precedent holds for as long as the files show nothing new. */
function after(rules: RulesSoFar, table: Omit<FileTable, 'rows'>): RulesSoFar {
  const memory = remembering(rules, table);
  const kept = (isDeepStrictEqual(memory, rules.memory) && rules.precedents) || [];
  return { ...withMemory(rules, memory), precedents: [table.precedent ?? [], kept].flat().slice(0, MAX_PRECEDENTS) };
}

function requireOwnColumns({ columns, rowCount, isSparse }: FileTable, rules: ReadingRules): void {
  const { key, memory, options, needed } = rules;
  if (columns.length === 0 && rowCount === 0) return;
  const has = `It has ${namesOf(columns).slice(0, 30).join(', ').slice(0, 500) || 'no columns'}`;
  const missing = key.find((name) => !findColumn(columns, name) && !hasName(rules.unpivot?.keep ?? [], name));
  if (missing)
    throw new UnreadableFile(
      `it has no key column ${missing}. ${has}. Check its header, or set skipLines or header: false.`,
    );
  const unkept = rules.unpivot?.keep.find((name) => !findColumn(columns, name));
  if (unkept && !(isSparse && findColumn(memory.columns, unkept)))
    throw new UnreadableFile(`it has no column ${unkept}, which unpivot keeps. Correct its header, or unpivot.keep.`);
  const known = namesOf(memory.columns).filter((name) => !hasName([options.fileColumn ?? ''], name));
  if (known.length > 0 && !columns.some(({ name }) => hasName(known, name)))
    throw new UnreadableFile(
      `it has none of the columns ${known.slice(0, 30).join(', ')}. ${has}. Check its header, or leave it out with pattern.`,
    );
  const lacking = known.find((name) => needed.has(name.toLowerCase()) && !findColumn(columns, name));
  // JSON may leave out a field that has no value, so there only a new field shows that one was renamed.
  const mayBeLeftOut = isSparse && columns.every(({ name }) => hasName(known, name));
  if (lacking && rowCount > 0 && !mayBeLeftOut)
    throw new UnreadableFile(
      `it has no column ${lacking}, which the pipeline or a report uses. ${has}. Correct its header, or leave it out with pattern.`,
    );
  if (columns.length === 0) throw new UnreadableFile('its objects have no fields. Correct the file.');
}

function withFileColumn(table: FileTable, name: string, path: string): FileTable {
  const { columns, rows } = table;
  if (findColumn(columns, name))
    throw new UnreadableFile(`it has a column ${name} of its own. Give fileColumn another name.`);
  const added = { name: `c${columns.length}`, type: VARCHAR };
  return {
    ...table,
    columns: [...columns, declaredColumn({ name, type: VARCHAR })],
    rows:
      'lines' in rows
        ? withField(rows, path, VARCHAR)
        : {
            sql: `(SELECT *, ${quoteText(path)} AS ${added.name} FROM ${rows.sql})`,
            columns: [...rows.columns, added],
          },
  };
}
