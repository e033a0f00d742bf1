import { messageOf } from '../../../errors.js';
import { MAX_NESTING, MAX_RECORD_LENGTH, UnreadableFile } from '../limits.js';
import type { TextRecord } from '../records.js';
import { lineEndsIn } from './text.js';

export interface JsonObject {
  line: number;
  text: string;
  /** With `recordsPath`: an object of the fields around it that the pipeline uses. */
  outer?: string;
  /** In the place of one object, those that `Shortcut` took. */
  usual?: TextRecord['usual'];
}

/** Takes the objects from `at` on that need no closer look, and gives the place after them. In a list, each has its comma. */
export type Shortcut = (piece: string, at: number, isInList: boolean) => { end: number; lines: string[] } | undefined;

/** What may come next between objects: at the top, or in an array at its start, after an item or after a comma. */
const MOVES: Record<string, Record<string, string>> = {
  top: { '{': 'top', '[': 'start', n: 'top n' },
  start: { '{': 'item', ']': 'top', n: 'item n' },
  item: { ',': 'comma', ']': 'top' },
  comma: { '{': 'item', n: 'item n' },
  // A change feed sends `null` after a delete. It is no record.
  ...Object.fromEntries(
    ['top', 'item'].flatMap((place) => [
      [`${place} n`, { u: `${place} nu` }],
      [`${place} nu`, { l: `${place} nul` }],
      [`${place} nul`, { l: place }],
    ]),
  ),
};

/** Inside an object, only these characters matter. */
const STRUCTURE = /["\\\n{}[\]]/g;

export function parseJson(text: string, line: number): unknown {
  try {
    // Python writes NaN for a missing number.
    return JSON.parse(
      text.includes('NaN')
        ? text.replace(/("[^"\\]*(?:\\.[^"\\]*)*")|NaN/g, (_, quoted?: string) => quoted ?? 'null')
        : text,
    );
  } catch (error) {
    throw new UnreadableFile(`the object is not valid JSON (${messageOf(error).slice(0, 200)}). Correct it.`, line);
  }
}

function tooLong(line: number): UnreadableFile {
  return new UnreadableFile(
    `the object is longer than ${MAX_RECORD_LENGTH} characters. Check its brackets. If it holds the records, set recordsPath.`,
    line,
  );
}

function tooDeep(line: number): UnreadableFile {
  return new UnreadableFile(`the object nests more than ${MAX_NESTING} levels deep. Flatten it.`, line);
}

function cutOff(line: number): UnreadableFile {
  return new UnreadableFile('the JSON does not end. The file may have been cut off; correct it.', line);
}

/** Cuts a stream of objects, or of arrays of objects, into the text of each. */
class ObjectCutter {
  line = 1;
  outer: string | undefined;
  private firstLine = 1;
  private depth = 0;
  private place = 'top';
  private text = '';
  private isInString = false;
  private isEscaped = false;

  constructor(private readonly shortcut: Shortcut) {}

  get isAtTop(): boolean {
    return this.depth === 0 && this.place === 'top';
  }

  /** Returns where it stopped: at the end of the piece, or with `isOneValue`, after a whole object or array. */
  cut(piece: string, from: number, objects: JsonObject[], isOneValue = false): number {
    let [start, at] = [from, from];
    while (at < piece.length) {
      if (this.depth > 0 && !this.isEscaped) {
        STRUCTURE.lastIndex = at;
        if (!STRUCTURE.test(piece)) break;
        at = STRUCTURE.lastIndex - 1;
      }
      const character = piece.charAt(at++);
      if (character === '\n') this.line++;
      if (this.isInString) {
        this.isInString = this.isEscaped || character !== '"';
        this.isEscaped = !this.isEscaped && character === '\\';
      } else if (this.depth === 0) {
        if (character.trim() === '') continue;
        const isInList = this.place === 'start' || this.place === 'comma';
        const mayTake = character === '{' && !this.outer && (isInList || (this.isAtTop && !isOneValue));
        const { end = 0, lines = [] } = (mayTake && this.shortcut(piece, at - 1, isInList)) || {};
        if (lines.length > 0) {
          objects.push({ line: this.line, text: '', usual: { lines: lines.join('\n'), count: lines.length } });
          this.line += lineEndsIn(piece.slice(at, end));
          [at, this.place] = [end, isInList ? 'comma' : 'top'];
          continue;
        }
        this.move(character);
        if (character === '{') [this.depth, start, this.firstLine] = [1, at - 1, this.line];
      } else if (character === '"') this.isInString = true;
      else if (character === '{' || character === '[') {
        if (++this.depth > MAX_NESTING) throw tooDeep(this.firstLine);
      } else if ((character === '}' || character === ']') && --this.depth === 0) {
        const text = this.text + piece.slice(start, at);
        if (text.length > MAX_RECORD_LENGTH) throw tooLong(this.firstLine);
        objects.push({ line: this.firstLine, text, outer: this.outer });
        this.text = '';
      }
      if (isOneValue && this.isAtTop) return at;
    }
    if (this.depth > 0) this.text += piece.slice(start);
    if (this.text.length > MAX_RECORD_LENGTH) throw tooLong(this.firstLine);
    return piece.length;
  }

  finish(): void {
    if (!this.isAtTop) throw cutOff(this.depth > 0 ? this.firstLine : this.line);
  }

  private move(character: string): void {
    this.place = MOVES[this.place]?.[character] ?? '';
    if (!this.place)
      throw new UnreadableFile(
        `${JSON.stringify(character)} does not belong here. Land JSON objects, one after another or in an array.`,
        this.line,
      );
  }
}

/** Hears of an outer value, with `null` at each of these places where it has records. */
type OnEnvelope = (outline: string, places: number[]) => void;

export interface Envelopes {
  path: string;
  /** For each place that has records, in the order of the file: their `outer`. */
  outers?: (string | undefined)[];
  onEnd?: OnEnvelope;
}

/** Finds the records at a path inside each outer value, without holding them all in memory. */
class EnvelopeCutter {
  /** For each open bracket: the name of the member that is being read, or undefined in an array. */
  private readonly names: (string | undefined)[] = [];
  /** The outer value, with `null` in the place of its records. It is checked when it ends. */
  private outline = '';
  private firstLine = 1;
  private stringStart: number | undefined;
  private lastString = '""';
  private isEscaped = false;
  private hasPath = false;
  private places: number[] = [];
  private placeCount = 0;

  constructor(
    private readonly envelopes: Envelopes,
    private readonly records: ObjectCutter,
  ) {}

  cut(piece: string, from: number, objects: JsonObject[]): void {
    const { records, names } = this;
    for (let at = from; at < piece.length;) {
      const character = piece.charAt(at);
      const opensRecords = this.stringStart === undefined && '{['.includes(character) && this.isAtPath();
      if (!records.isAtTop || opensRecords) {
        if (records.isAtTop) {
          this.places.push(this.outline.length);
          this.outline += 'null';
          records.outer = this.envelopes.outers?.[this.placeCount++];
        }
        at = records.cut(piece, at, objects, true);
        continue;
      }
      at++;
      if (character === '\n') records.line++;
      if (this.stringStart === undefined && character.trim() === '') continue;
      if (names.length === 0) this.firstLine = records.line;
      if ((this.outline += character).length > MAX_RECORD_LENGTH) throw tooLong(this.firstLine);
      if (this.stringStart === undefined) this.step(character);
      else this.stepInString(character, this.stringStart);
    }
  }

  finish(): void {
    this.records.finish();
    if (this.names.length > 0) throw cutOff(this.firstLine);
  }

  private isAtPath(): boolean {
    const path = this.names.filter((name) => name !== undefined).join('.');
    return path.toLowerCase() === this.envelopes.path.toLowerCase();
  }

  private stepInString(character: string, start: number): void {
    if (character === '"' && !this.isEscaped)
      [this.lastString, this.stringStart] = [this.outline.slice(start), undefined];
    this.isEscaped = !this.isEscaped && character === '\\';
  }

  private step(character: string): void {
    const { names, firstLine } = this;
    const { path, onEnd } = this.envelopes;
    if (character === '{' || character === '[') {
      if (names.push(character === '{' ? '' : undefined) > MAX_NESTING) throw tooDeep(firstLine);
    } else if (character === '}' || character === ']') names.pop();
    else if (character === '"') this.stringStart = this.outline.length - 1;
    else if (character === ':' && names.length > 0) {
      names[names.length - 1] = String(parseJson(this.lastString, firstLine));
      this.hasPath ||= this.isAtPath();
    } else if (!',null'.includes(character) && this.isAtPath())
      throw new UnreadableFile(`${path} holds neither objects nor null. Correct recordsPath.`, this.records.line);
    if (names.length > 0) return;
    parseJson(this.outline, firstLine);
    if (!this.hasPath && this.outline !== '[]')
      throw new UnreadableFile(`the object has nothing at ${path}. Correct recordsPath, or the file.`, firstLine);
    onEnd?.(this.outline, this.places);
    [this.outline, this.hasPath, this.places] = ['', false, []];
  }
}

/** The text of each record, a batch at a time. @throws UnreadableFile */
export async function* objectsOf(
  pieces: AsyncIterable<string>,
  envelopes: Envelopes | undefined,
  shortcut: Shortcut = () => undefined,
): AsyncGenerator<JsonObject[]> {
  const records = new ObjectCutter(shortcut);
  const cutter = envelopes ? new EnvelopeCutter(envelopes, records) : records;
  for await (const piece of pieces) {
    const objects: JsonObject[] = [];
    cutter.cut(piece, 0, objects);
    yield objects;
  }
  cutter.finish();
}
