import { createReadStream } from 'node:fs';
import { messageOf } from '../../errors.js';
import { MAX_COLUMNS, MAX_NESTING, MAX_RECORD_LENGTH, UnreadableFile } from './limits.js';
import { columnName, type TextRecord, type TextRecords } from './records.js';

const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|[{}[\],:]|[^\s{}[\],:"]+/g;

/** What may come next outside an object: at the top, or in an array at its start, after an item or after a comma. */
const MOVES: Record<string, Record<string, string>> = {
  top: { '{': 'top', '[': 'start' },
  start: { '{': 'item', ']': 'top' },
  item: { ',': 'comma', ']': 'top' },
  comma: { '{': 'item' },
};

/** Cuts a stream of objects, or of arrays of objects, into the text of each. */
async function* objectsOf(path: string): AsyncGenerator<{ line: number; text: string }[]> {
  let [line, firstLine, depth, place, text] = [1, 1, 0, 'top', ''];
  let [isInString, isEscaped] = [false, false];
  for await (const chunk of createReadStream(path, 'utf8') as AsyncIterable<string>) {
    const objects = [];
    let start = 0;
    for (let at = 0; at < chunk.length; at++) {
      const character = chunk.charAt(at);
      if (character === '\n') line++;
      if (isInString) {
        isInString = isEscaped || character !== '"';
        isEscaped = !isEscaped && character === '\\';
      } else if (depth === 0) {
        if (character.trim() === '') continue;
        place = MOVES[place]?.[character] ?? '';
        if (!place)
          throw new UnreadableFile(
            `${JSON.stringify(character)} does not belong here. Land JSON objects, one after another or in an array.`,
            line,
          );
        if (character === '{') [depth, start, firstLine] = [1, at, line];
      } else if (character === '"') isInString = true;
      else if (character === '{' || character === '[') {
        if (++depth > MAX_NESTING)
          throw new UnreadableFile(`the object nests more than ${MAX_NESTING} levels deep. Flatten it.`, firstLine);
      } else if ((character === '}' || character === ']') && --depth === 0) {
        objects.push({ line: firstLine, text: text + chunk.slice(start, at + 1) });
        text = '';
      }
    }
    if (depth > 0) text += chunk.slice(start);
    if (text.length > MAX_RECORD_LENGTH)
      throw new UnreadableFile(
        `the object is longer than ${MAX_RECORD_LENGTH} characters. Check its brackets, or split it.`,
        firstLine,
      );
    yield objects;
  }
  if (depth > 0 || place !== 'top')
    throw new UnreadableFile(
      'the JSON does not end. The file may have been cut off; correct it.',
      depth > 0 ? firstLine : line,
    );
}

/** Each member's name and JSON text. Numbers keep their digits, which `JSON.parse` would round. */
function membersOf(text: string, line: number): [string, string][] {
  try {
    JSON.parse(text);
  } catch (error) {
    throw new UnreadableFile(`the object is not valid JSON (${messageOf(error).slice(0, 200)}). Correct it.`, line);
  }
  const members: string[][] = [[]];
  let depth = 0;
  for (const token of text.slice(1, -1).match(TOKEN) ?? []) {
    if (token === '{' || token === '[') depth++;
    else if (token === '}' || token === ']') depth--;
    if (depth === 0 && token === ',') members.push([]);
    else members.at(-1)?.push(token.includes('\\') ? JSON.stringify(JSON.parse(token)) : token);
  }
  return members.flatMap(([name, , ...value]) => (name ? [[JSON.parse(name) as string, value.join('')]] : []));
}

/** A nested value stays JSON text, without its spacing. */
export function jsonRecords(path: string): TextRecords {
  const names: string[] = [];
  const places = new Map<string, number>();

  function recordOf({ line, text }: { line: number; text: string }): TextRecord {
    const record: Required<TextRecord> = { line, cells: [], quoted: [] };
    for (const [spelling, value] of membersOf(text, line)) {
      const name = columnName(spelling);
      const place = places.get(name.toLowerCase()) ?? names.push(name) - 1;
      places.set(name.toLowerCase(), place);
      const isQuoted = value.startsWith('"');
      const cell = isQuoted ? (JSON.parse(value) as string) : value === 'null' ? null : value;
      if (names.length > MAX_COLUMNS)
        throw new UnreadableFile(`the file has more than ${MAX_COLUMNS} fields. Nest the ones that vary in one.`, line);
      if (name === '' || /\p{Cc}/u.test(name) || record.cells[place] !== undefined)
        throw new UnreadableFile(
          `the field name ${JSON.stringify(name)} is empty, unprintable or used twice. Rename it.`,
          line,
        );
      if (/\p{Cs}/u.test(name + cell))
        throw new UnreadableFile(`the field ${name} holds half a surrogate pair, which is not text. Correct it.`, line);
      record.cells[place] = cell;
      record.quoted[place] = isQuoted;
    }
    return record;
  }

  async function* read(): AsyncGenerator<TextRecord[]> {
    for await (const objects of objectsOf(path)) yield objects.map(recordOf);
  }
  return { names, read, usualSeparator: '.', isSeparatorOpen: false };
}
