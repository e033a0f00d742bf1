/** The pipelines that a file defines: one, or one for each entry of its `forEach`. */
import { parse } from 'node:path';
import { messageOf, UsageError } from '../../errors.js';
import { withLine } from '../messages/field-line.js';
import { readTextFile } from '../text-file.js';
import { parseYaml } from '../yaml-text.js';
import { fillText, VARIABLE, type Variables } from './fill-text.js';

export const MAX_FILE_BYTES = 2 ** 20;
const MAX_ENTRIES = 500;
export const MAX_DEPTH = 10;

/** One pipeline as its file has it. Settings are not expanded yet, and fields are not checked. */
export interface Entry {
  name: string;
  /** Set if a mistake hides the name: a pattern for the names that may be meant. */
  mayBeNamed?: string;
  /** The whole file. */
  text: string;
  content?: unknown;
  /** Set for an entry of `forEach`. */
  variables?: Variables;
  /** Why there is no `content`. */
  problem?: string;
}

type Fields = Record<string, unknown>;

const isFields = (value: unknown): value is Fields =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

/** Each pass may look at the other pipelines, which must not cost a parse of their file for each. */
const lastRead = new Map<string, { text: string; entries: Entry[] }>();

/** It never fails: a mistake is the `problem` of the entries that it concerns. Do not change what it returns. */
export function readEntries(file: string): Entry[] {
  let text = '';
  try {
    text = readTextFile(file, MAX_FILE_BYTES);
    const known = lastRead.get(file);
    if (known?.text === text) return known.entries;
    const entries = entriesOf(parseYaml(text, 'forEach'), text, parse(file).name);
    lastRead.set(file, { text, entries });
    return entries;
  } catch (error) {
    // Its pipelines must not seem to be gone, or others could take their tables.
    const name = /^["']?name["']?: *["']?([\w.${}-]+)/m.exec(text)?.[1] ?? '*';
    const mayBeNamed = /\bforEach["']?\s*:/.test(text) ? patternOf(name) : undefined;
    return [{ name: parse(file).name, mayBeNamed, text, problem: messageOf(error) }];
  }
}

function patternOf(name: string): string {
  return name.replace(VARIABLE, '*');
}

function entriesOf(content: unknown, text: string, fileName: string): Entry[] {
  const name = String((content as Fields | null)?.name ?? fileName);
  if (!isFields(content) || !Object.hasOwn(content, 'forEach')) return [{ name, text, content }];
  const { forEach: list, ...template } = content;
  const refuse = (problem: string): never => {
    throw new UsageError(withLine(text, `forEach: ${problem}`));
  };
  if (list !== null && !Array.isArray(list))
    return refuse('write a list of entries, as in [{ plant: leeds }, { plant: ghent }].');
  if (!list?.length)
    return refuse('the list is empty, so the file gives no pipeline. Add an entry, or remove the file.');
  if (list.length > MAX_ENTRIES) return refuse(`it has more than ${MAX_ENTRIES} entries. Split the file.`);

  const names = [...new Set(list.filter(isFields).flatMap(Object.keys))];
  const entries = list.map((given: unknown, index): Entry => {
    const values = isFields(given) ? given : {};
    const valueOf = (each: string): string | undefined => (typeof values[each] === 'string' ? values[each] : undefined);
    const variables = new Map(names.map((each) => [each, valueOf(each)]));
    const ownName = name.replace(VARIABLE, (reference, each: string) => valueOf(each) ?? reference);
    const entry = {
      name: ownName,
      mayBeNamed: ownName.includes('${') ? patternOf(ownName) : undefined,
      text,
      variables,
    };
    try {
      const mistake = findMistake(given, names);
      if (mistake) throw new UsageError(withLine(text, `forEach.${index}${mistake}`));
      return { ...entry, content: fillAll(template, [], entry, index) };
    } catch (error) {
      return { ...entry, problem: messageOf(error) };
    }
  });
  return withoutNamesakes(entries, text);
}

/** Completes "forEach.2". */
function findMistake(given: unknown, names: string[]): string | undefined {
  if (!isFields(given)) return ': write the entry as pairs, as in { plant: leeds }.';
  for (const [name, value] of Object.entries(given)) {
    if (!/^[\w.-]+$/.test(name))
      return `.${name}: name a variable with letters, digits, dots, hyphens and underscores.`;
    if (typeof value !== 'string') return `.${name}: write one text or number. For an empty text, write ''.`;
    if (/\p{Cc}/u.test(value))
      return `.${name}: it has a line break or another control character. Write it on one line.`;
    const other = [...value.matchAll(VARIABLE)].find(([, each = '']) => names.includes(each));
    if (other) return `.${name}: a value cannot use the variable ${other[1]}. Write it out.`;
  }
  return undefined;
}

/** Runs after parsing, so that a value is never read as YAML. */
function fillAll(value: unknown, path: string[], entry: Entry & { variables: Variables }, index: number): unknown {
  const { text, variables } = entry;
  const refuse = (problem: string): never => {
    throw new UsageError(
      `${withLine(text, `${path.join('.')}: ${problem}`)}\n  ${withLine(text, `forEach.${index}: this is the entry.`)}`,
    );
  };
  const fill = (each: string, field?: string): string => {
    try {
      return fillText(each, variables, field);
    } catch (error) {
      return refuse(messageOf(error));
    }
  };
  if (typeof value === 'string') return fill(value, path.join('.'));
  // The loader refuses what is nested so deep.
  if (typeof value !== 'object' || value === null || path.length > MAX_DEPTH) return value;
  const pairs = Object.entries(value).map(
    ([name, inner]) => [fill(name), fillAll(inner, [...path, name], entry, index)] as const,
  );
  if (new Map(pairs).size < pairs.length) refuse('two of its names are the same in this entry of forEach. Change one.');
  return Array.isArray(value) ? pairs.map(([, inner]) => inner) : Object.fromEntries(pairs);
}

/** State goes by the name, and nothing tells which of two entries it belongs to. So neither runs. */
function withoutNamesakes(entries: Entry[], text: string): Entry[] {
  return entries.flatMap((entry, index) => {
    if (entry.problem && entry.mayBeNamed) return entry;
    const isNamesake = (other: Entry): boolean => other !== entry && other.name === entry.name;
    const other = entries.findIndex(isNamesake);
    if (other < 0) return entry;
    if (other < index) return [];
    const problem = entry.mayBeNamed
      ? `name: no entry of forEach gives ${entry.name.match(VARIABLE)?.[0]}. Check its spelling.`
      : `forEach.${other}: this entry and an earlier one both give the name ${entry.name}, so neither runs. Remove one, or use a variable in name that tells them apart.`;
    return { ...entry, content: undefined, problem: withLine(text, problem) };
  });
}
