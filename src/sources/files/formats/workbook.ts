import { posix } from 'node:path';
import type { Entry } from 'yauzl';
import type { UnpackingBudget } from '../bytes.js';
import { UnreadableFile } from '../limits.js';
import type { Grid } from '../records.js';
import type { Archive } from './archive.js';
import { SharedTexts } from './shared-texts.js';
import { sheetGrid, type CellTables } from './sheet-rows.js';
import { builtInFormat, styleOf, type NumberStyle } from './workbook-cells.js';
import { parseXml, requireSmall, unescaped, type XmlHandlers } from './workbook-xml.js';

interface Sheet {
  name: string;
  isHidden: boolean;
  part: Entry | undefined;
}

/** Also true of the other documents of Office, which are then refused by what they lack. */
export function isOfficeDocument(archive: Archive): boolean {
  return archive.find('[Content_Types].xml') !== undefined;
}

async function readPart(archive: Archive, part: Entry | undefined, handlers: XmlHandlers): Promise<void> {
  if (!part) return;
  requireSmall(part);
  const parsing = parseXml(archive, part, handlers);
  while (!(await parsing.next()).done);
}

/** The parts that a part refers to, by their ids and by the last word of their types. */
async function relatedParts(archive: Archive, from: string): Promise<Map<string, Entry | undefined>> {
  const { dir, base } = posix.parse(from);
  const parts = new Map<string, Entry | undefined>();
  await readPart(archive, archive.find(posix.join(dir, '_rels', `${base}.rels`)), {
    open(name, { Id = '', Type = '', Target = '' }) {
      if (name !== 'Relationship') return;
      const part = archive.find(posix.resolve('/', dir, Target).slice(1));
      const type = posix.basename(Type);
      parts.set(type, part).set(Id, type === 'worksheet' ? part : undefined);
    },
  });
  return parts;
}

async function numberStyles(archive: Archive, part: Entry | undefined): Promise<NumberStyle[]> {
  const formats = new Map<string, string>();
  const styles: NumberStyle[] = [];
  await readPart(archive, part, {
    open(_, { numFmtId = '0', formatCode = '' }, parent) {
      if (parent === 'numFmts') formats.set(numFmtId, formatCode.slice(0, 255));
      if (parent === 'cellXfs') styles.push(styleOf(formats.get(numFmtId) ?? builtInFormat(Number(numFmtId))));
    },
  });
  return styles;
}

async function hasRows(grid: Grid): Promise<boolean> {
  try {
    for await (const rows of grid.read()) if (rows.length > 0) return true;
    return false;
  } catch (error) {
    if (error instanceof UnreadableFile) return true;
    throw error;
  }
}

async function chosenSheet(
  sheets: Sheet[],
  wanted: string | number | undefined,
  gridOf: (sheet: Sheet) => Grid,
): Promise<Sheet | undefined> {
  const names = (some: Sheet[]): string =>
    some
      .slice(0, 30)
      .map(({ name }) => JSON.stringify(name))
      .join(', ');
  if (wanted !== undefined) {
    const named = sheets.find(({ name }) => name.trim().toLowerCase() === String(wanted).trim().toLowerCase());
    const sheet = named ?? (typeof wanted === 'number' ? sheets[wanted - 1] : undefined);
    if (sheet?.part) return sheet;
    throw new UnreadableFile(
      `it has no sheet ${wanted}. Set sheet to one of ${names(sheets.filter(({ part }) => part))}.`,
    );
  }
  const filled: Sheet[] = [];
  for (const sheet of sheets) if (sheet.part && (await hasRows(gridOf(sheet)))) filled.push(sheet);
  const visible = filled.filter(({ isHidden }) => !isHidden);
  if (visible.length === 1 || filled.length === 0) return visible[0];
  throw new UnreadableFile(
    `it has the sheets ${names(filled)}. Set sheet to the one to read.`,
    undefined,
    (visible.length > 0 ? visible : filled).map(({ name }) => ({ sheet: name })),
  );
}

/** The rows of the wanted sheet, or of the only one that shows any. Undefined if none has rows. @throws UnreadableFile */
export async function openSheet(
  archive: Archive,
  wanted: string | number | undefined,
  budget: UnpackingBudget,
): Promise<{ name: string; grid: Grid } | undefined> {
  for (const { fileName, uncompressedSize } of archive.members)
    if (/\.(xml|rels)$/i.test(fileName)) budget.spend(uncompressedSize);
  const main = (await relatedParts(archive, '')).get('officeDocument');
  const parts = await relatedParts(archive, main?.fileName ?? '');
  const sheets: Sheet[] = [];
  let isFrom1904 = false;
  await readPart(archive, main?.fileName.endsWith('.xml') ? main : undefined, {
    open(name, attributes) {
      const { date1904 = '', state = 'visible' } = attributes;
      if (name === 'workbookPr') isFrom1904 ||= ['1', 'true'].includes(date1904);
      if (name !== 'sheet') return;
      const id = Object.entries(attributes).find(([attribute]) => attribute.endsWith(':id'))?.[1] ?? '';
      sheets.push({ name: unescaped(attributes.name ?? ''), isHidden: state !== 'visible', part: parts.get(id) });
    },
  });
  if (!sheets.some(({ part }) => part))
    throw new UnreadableFile('it has no sheet that can be read. Save it as .xlsx or CSV.');

  const tables: CellTables = {
    texts: new SharedTexts(archive, parts.get('sharedStrings')),
    styles: await numberStyles(archive, parts.get('styles')),
    isFrom1904,
  };
  const gridOf = ({ part }: Sheet): Grid => sheetGrid(archive, part as Entry, tables);
  const sheet = await chosenSheet(sheets, wanted, gridOf);
  return sheet && { name: sheet.name, grid: gridOf(sheet) };
}
