import { namesOf } from '../../../workspace/relation.js';
import { UnreadableFile } from '../limits.js';
import { hasName, knownColumn, type ReadingRules } from '../reading-rules.js';
import {
  columnName,
  escaped,
  following,
  type TextRecord,
  type TextRecords,
  type UsualColumn,
  type UsualColumns,
} from '../records.js';
import { objectsOf, parseJson, type JsonObject, type Shortcut } from './json-objects.js';
import type { Text } from './text.js';

const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|[{}[\],:]|[^\s{}[\],:"]+/g;

/** A member with no escape and no nested value, and what ends it. */
const PLAIN_MEMBER =
  /[ \t\n]*"([^"\\\p{Cc}]*)"[ \t\n]*:[ \t\n]*("[^"\\\p{Cc}]*"|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][-+]?\d+)?|true|false|null)[ \t\n]*(?:,|\}$)/uy;

/** The names under which web services return their records. */
const USUAL_LISTS = /^(values?|data|items|records|rows|results?)$/i;

/** Each member's name and JSON text. Numbers keep their digits, which `JSON.parse` would round. */
function membersOf({ text, line }: JsonObject): [string, string][] {
  const plain: [string, string][] = [];
  PLAIN_MEMBER.lastIndex = 1;
  for (let match; (match = PLAIN_MEMBER.exec(text));) {
    plain.push([match[1] ?? '', match[2] ?? '']);
    if (PLAIN_MEMBER.lastIndex === text.length) return plain;
  }

  parseJson(text, line);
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

/** The path of the first list of objects in a value. */
function pathOfList(value: unknown): string[] | undefined {
  if (Array.isArray(value)) return value[0] instanceof Object && !Array.isArray(value[0]) ? [] : undefined;
  for (const [name, inner] of Object.entries(value instanceof Object ? value : {})) {
    const path = pathOfList(inner);
    if (path) return [name, ...path];
  }
  return undefined;
}

/** For the only object of a file, which may be a record or the envelope of the records. */
function refuseEnvelope({ text, line }: JsonObject, names: string[], rules: ReadingRules): void {
  const path = text.includes('[') ? pathOfList(parseJson(text, line)) : undefined;
  if (!path?.[0] || knownColumn(rules, path[0])) return;
  const lacksKey = rules.key.some((key) => !hasName(names, key));
  // A list whose objects have the fields of the object around them is a tree of records.
  const isTree = names.some((name) => text.split(JSON.stringify(name)).length > 3);
  const looksLikeOne =
    rules.key.length === 0 && (names.length === 1 || isTree || path.some((name) => USUAL_LISTS.test(name)));
  if (lacksKey || looksLikeOne)
    throw new UnreadableFile(
      `it is one object with a list in it. If that holds the records, set recordsPath: ${path.join('.')}. If the object is one row, declare ${path[0]} as a string under columns.`,
      line,
      [{ recordsPath: path.join('.') }],
    );
}

/** Gives each field a place as it first appears. A nested value stays JSON text, without its spacing. */
class JsonFields {
  readonly names: string[] = [];
  /** The place of each name, as the file spells it. */
  readonly spellings = new Map<string, number>();

  /** The places, in the order in which the objects have their members. */
  readonly order: number[] = [];
  /** The names of the fields that have had an object in them. */
  readonly nested = new Set<string>();

  constructor(private readonly maxColumns: number) {}

  recordOf(object: JsonObject): TextRecord {
    const { line } = object;
    const record: Required<Omit<TextRecord, 'usual'>> = { line, cells: [], kinds: [] };
    let previous = -1;
    const own = membersOf(object);
    const above = object.outer ? membersOf({ line, text: object.outer }) : [];
    const isOwn = (name: string): boolean => own.some(([other]) => other.toLowerCase() === name.toLowerCase());
    for (const [spelling, value] of above.length > 0 ? [...above.filter(([name]) => !isOwn(name)), ...own] : own) {
      const place = this.spellings.get(spelling) ?? this.add(spelling, previous, line);
      previous = place;
      const isQuoted = value.startsWith('"');
      const hasEscape = value.includes('\\');
      const cell = !isQuoted ? value : hasEscape ? (JSON.parse(value) as string) : value.slice(1, -1);
      if (record.cells[place] !== undefined) throw wrongName(spelling, line);
      if (hasEscape && /\p{Cs}/u.test(cell))
        throw new UnreadableFile(
          `the field ${spelling} holds half a surrogate pair, which is not text. Correct it.`,
          line,
        );
      record.cells[place] = value === 'null' || value === 'NaN' ? null : cell;
      if (!isQuoted && value.includes('{')) this.nested.add(this.names[place] ?? '');
      record.kinds[place] = isQuoted ? 'text' : 'exact';
    }
    return record;
  }

  private add(spelling: string, previous: number, line: number): number {
    const name = columnName(spelling);
    if (name === '' || /[\p{Cc}\p{Cs}]/u.test(name)) throw wrongName(name, line);
    const known = this.names.findIndex((other) => other.toLowerCase() === name.toLowerCase());
    const place = known >= 0 ? known : this.names.push(name) - 1;
    if (known < 0) this.order.splice(this.order.indexOf(previous) + 1, 0, place);
    if (this.spellings.set(spelling, place).size > this.maxColumns)
      throw new UnreadableFile(
        `the file has more than ${this.maxColumns} fields. Nest the ones that vary in one.`,
        line,
      );
    return place;
  }
}

function wrongName(name: string, line: number): UnreadableFile {
  return new UnreadableFile(
    `the field name ${JSON.stringify(name)} is empty, unprintable or used twice. Rename it.`,
    line,
  );
}

const SPACE = '[ \\t\\n]*';

/** Matches an object whose members are in the usual order and tell their columns nothing new. Its groups are CSV fields. */
function usualObject(columns: UsualColumn[], { order, spellings }: JsonFields): string {
  const members = order.map((place) => {
    const column = columns[place] as UsualColumn;
    const { isRequired } = column;
    const [texts, numbers] = (['text', 'exact'] as const).map((kind) => {
      const usual = column.cells(kind);
      if (usual === 'any') return kind === 'text' ? String.raw`[^"\\\x00-\x1f]*` : String.raw`0|-?[1-9]\d*|true|false`;
      const isJson = (example: string): boolean =>
        (kind === 'text' ? /^[^"\\\p{Cc}]*$/u : /^(-?(0|[1-9]\d*)(\.\d+)?|true|false)$/).test(example);
      return usual.flatMap(({ pattern, example }) => (isJson(example) ? pattern : [])).join('|') || '(?!)';
    });
    const name = escaped(JSON.stringify([...spellings].find(([, at]) => at === place)?.[0]));
    const value = `(?:("(?:${texts})"|${numbers})${isRequired ? '' : '|null'})`;
    return String.raw`(?:${name}${SPACE}:${SPACE}${value}${SPACE}(?:,${SPACE}(?=")|(?=\})))${isRequired ? '' : '?'}`;
  });
  return String.raw`\{${SPACE}${members.join('')}\}${SPACE}`;
}

function shortcutOf(columns: UsualColumn[], fields: JsonFields): Shortcut {
  const object = usualObject(columns, fields);
  const [alone, inList] = [new RegExp(object, 'y'), new RegExp(`${object},${SPACE}`, 'y')];
  const groups = columns.map((_, place) => fields.order.indexOf(place) + 1);
  return (piece, at, isInList) => {
    const pattern = isInList ? inList : alone;
    const lines = [];
    let end = (pattern.lastIndex = at);
    for (let match; (match = pattern.exec(piece)); end = pattern.lastIndex) {
      let line = '';
      for (const group of groups) line += `,${match[group] ?? ''}`;
      lines.push(line);
    }
    return { end, lines };
  };
}

/** For each of these places in an outline: those plain fields of the objects around it that have one of the names. */
function fieldsAround(outline: string, places: number[], names: Set<string>): (string | undefined)[] {
  const open: Map<string, string>[] = [];
  const around: (typeof open)[] = [];
  let [name, previous] = ['', ''];
  for (const { 0: token, index } of outline.matchAll(TOKEN)) {
    if (index === places[around.length]) around.push([...open]);
    else if (token === '{') open.push(new Map());
    else if (token === '}') open.pop();
    else if (token === ':') name = previous;
    else if (previous === ':' && token !== '[' && names.has(name.slice(1, -1).toLowerCase()))
      open.at(-1)?.set(name, token);
    previous = token;
  }
  return around.map((levels) => {
    const members = [...new Map(levels.flatMap((level) => [...level]))];
    return members.length > 0 ? `{${members.map((member) => member.join(':')).join()}}` : undefined;
  });
}

/**
 * The fields around the records that the pipeline uses, such as the name of their device. They may follow the records, so
 * finding them takes a reading of its own, unless the file has no such name but those of its first record.
 */
async function outersOf(text: Text, path: string, rules: ReadingRules): Promise<(string | undefined)[]> {
  const names = new Set([...rules.needed, ...namesOf(rules.declared).map((name) => name.toLowerCase())]);
  const outers: (string | undefined)[] = [];
  const onEnd = (outline: string, places: number[]): void => {
    for (const outer of fieldsAround(outline, places, names)) outers.push(outer);
  };
  let isFirst = true;
  for await (const [first] of objectsOf(text(), { path, onEnd })) {
    if (!first || !isFirst) continue;
    isFirst = false;
    const own = membersOf(first).map(([name]) => name);
    const others = [...names].filter((name) => !hasName(own, name));
    if (!(await hasMember(text, others))) return [];
  }
  return outers;
}

async function hasMember(text: Text, names: string[]): Promise<boolean> {
  const pattern = new RegExp(`"(?:${names.map(escaped).join('|')})"`, 'i');
  let end = '';
  for await (const piece of names.length > 0 ? text() : []) {
    if (pattern.test(end + piece)) return true;
    end = piece.slice(-1024);
  }
  return false;
}

/** The objects on the first `linesRead` lines are left out. */
export function jsonRecords(text: Text, rules: ReadingRules, linesRead: number): TextRecords & { nested: Set<string> } {
  const { recordsPath, growing } = rules.options;
  const fields = new JsonFields(rules.maxColumns);
  async function* read(usual: UsualColumns): AsyncGenerator<TextRecord[]> {
    const first: JsonObject[] = [];
    let shortcut: Shortcut | undefined;
    const nextShortcut = following(usual, (columns) => shortcutOf(columns, fields));
    const take: Shortcut = (...place) => shortcut?.(...place);
    const envelopes = recordsPath ? { path: recordsPath, outers: await outersOf(text, recordsPath, rules) } : undefined;
    for await (const objects of objectsOf(text(), envelopes, take)) {
      if (first.length < 2) first.push(...objects.slice(0, 2));
      yield objects
        .filter(({ line }) => line > linesRead)
        .map((object) => (object.usual ? { ...object, cells: [] } : fields.recordOf(object)));
      shortcut = nextShortcut();
    }
    if (first[0] && !first[1] && recordsPath === undefined && !growing) refuseEnvelope(first[0], fields.names, rules);
  }
  // The first field stays empty, so that a row of NULLs is no blank line.
  const width = (): number => fields.names.length + 1;
  return {
    names: fields.names,
    nested: fields.nested,
    read,
    copy: { delimiter: ',', hasEmptyTexts: true, width, fieldOf: (at) => at + 1 },
  };
}
