import { strToU8, zipSync } from 'fflate';

export const zip = (members) =>
  Buffer.from(
    zipSync(
      Object.fromEntries(
        Object.entries(members).map(([name, content]) => [
          name,
          typeof content === 'string' ? strToU8(content) : content,
        ]),
      ),
    ),
  );

/** The styles that a cell can name with `s`. */
export const STYLE = { date: 1, dateTime: 2, time: 3, code: 4, unit: 5 };

const STYLES = `<styleSheet><numFmts><numFmt numFmtId="164" formatCode="[$-407]dd\\.mm\\.yyyy hh:mm"/><numFmt numFmtId="165" formatCode="0000"/>
  <numFmt numFmtId="166" formatCode="0.0 &quot;days&quot;"/></numFmts><cellStyleXfs><xf numFmtId="14"/></cellStyleXfs>
  <cellXfs>${[0, 14, 164, 21, 165, 166].map((id) => `<xf numFmtId="${id}"/>`).join('')}</cellXfs></styleSheet>`;

/** A cell is a text, a number, undefined, or `[attributes, content]` as XML. A sheet whose name starts with a dot is hidden. */
export function workbook(sheets, { date1904 = false } = {}) {
  const texts = [];
  const cellXml = (cell, address) => {
    if (typeof cell === 'string') return `<c r="${address}" t="s"><v>${texts.push(cell) - 1}</v></c>`;
    if (typeof cell === 'number') return `<c r="${address}"><v>${cell}</v></c>`;
    return cell ? `<c r="${address}" ${cell[0]}>${cell[1]}</c>` : '';
  };
  const rowXml = (cells, line) =>
    `<row r="${line}">${cells.map((cell, field) => cellXml(cell, String.fromCharCode(65 + field) + line)).join('')}</row>`;
  const parts = Object.values(sheets).map((rows, index) => [
    `xl/sheet${index}.xml`,
    `<worksheet><sheetData>${rows.map((cells, line) => rowXml(cells, line + 1)).join('')}</sheetData></worksheet>`,
  ]);
  const related = (list) =>
    `<Relationships>${list.map(([type, target], id) => `<Relationship Id="r${id}" Type="http://x/${type}" Target="${target}"/>`).join('')}</Relationships>`;
  const listed = Object.keys(sheets).map(
    (name, id) => `<x:sheet name="${name}" r:id="r${id}" ${name.startsWith('.') ? 'state="hidden"' : ''}/>`,
  );
  return zip({
    '[Content_Types].xml': '<Types/>',
    '_rels/.rels': related([['officeDocument', 'xl/workbook.xml']]),
    'xl/workbook.xml': `<x:workbook><x:workbookPr date1904="${date1904}"/><x:sheets>${listed.join('')}</x:sheets></x:workbook>`,
    'xl/_rels/workbook.xml.rels': related([
      ...parts.map(([path]) => ['worksheet', `/${path}`]),
      ['styles', 'styles.xml'],
      ['sharedStrings', 'texts.xml'],
    ]),
    'xl/styles.xml': STYLES,
    'xl/texts.xml': `<sst>${texts.map((text) => `<si><r><t>${text}</t></r><rPh><t>sound</t></rPh></si>`).join('')}</sst>`,
    ...Object.fromEntries(parts),
  });
}
