import { isNode, isScalar, LineCounter, parseDocument, visit, type Document, type ErrorCode, type Node } from 'yaml';
import { UsageError } from '../errors.js';

const REMEDY = "Put the value in single quotes, as in pattern: '*.csv'.";

/** The library would compare each key of a map with every other, and quote the text for each error. */
export const YAML_OPTIONS = { logLevel: 'error', uniqueKeys: false, prettyErrors: false } as const;

/** A value such as %d.%m.%Y, a comma, "C:\data" or ${X} between braces causes most of the other errors. */
const PROBLEMS: Partial<Record<ErrorCode, string>> = {
  TAB_AS_INDENT: 'a tab indents this line. Use spaces.',
  MULTIPLE_DOCS: 'a second document starts here. Give each its own file.',
  BAD_INDENT: 'the indentation is wrong, or a bracket above is not closed. Indent the fields of one level alike.',
  BLOCK_AS_IMPLICIT_KEY:
    'a value has a colon in it, or the next line is indented too far. Put the value in single quotes, or align the lines.',
  MULTILINE_IMPLICIT_KEY: 'this line is not of the form "field: value". Check its colon and its indentation.',
};
const OTHERWISE = `YAML cannot read this. Check its quotes, brackets and indentation. ${REMEDY}`;

/** Text that is pasted from a page or a mail has such spaces, which YAML takes for letters. */
const ODD_SPACE = /[\u00A0\u2000-\u200B\u202F\u3000]/;
/** Between two words, one may be part of a column's name. */
const MISPLACED_SPACE = new RegExp(String.raw`(?<=^-?|[\s:])${ODD_SPACE.source}|${ODD_SPACE.source}(?=$|[\s#])`);

/** Where the first one stands that was meant as a plain space. */
function findOddSpace(document: Document, text: string): number | undefined {
  const found: number[] = [];
  visit(document, {
    Scalar(_, { type, range }) {
      const at = type === 'PLAIN' && range ? text.slice(range[0], range[1]).search(MISPLACED_SPACE) : -1;
      if (range && at >= 0) found.push(range[0] + at);
    },
  });
  const errorAt = document.errors[0]?.pos[0];
  return found[0] ?? (errorAt !== undefined && ODD_SPACE.test(text.charAt(errorAt)) ? errorAt : undefined);
}

/** The first value that YAML accepts, but not as its writer meant it. */
function findMisread(document: Document, text: string): { node: Node; problem: string } | undefined {
  let found: { node: Node; problem: string } | undefined;
  const anchors = new Set<string | undefined>();
  visit(document, {
    Collection: (_, { anchor }) => void anchors.add(anchor),
    Alias(_, node) {
      if (!anchors.has(node.source)) found ??= { node, problem: 'YAML takes a value that starts with * for an alias' };
    },
    Pair(_, { key: node, value }) {
      if (isScalar(node) && value === null && /^[^(]*\)$/.test(String(node.value)))
        found ??= { node, problem: 'between braces, a comma ends the value' };
    },
    Scalar(_, node) {
      anchors.add(node.anchor);
      if (node.type === 'QUOTE_DOUBLE' && /^"([A-Za-z]:|\.\.?)\\[^\\]/.test(text.slice(node.range?.[0])))
        found ??= { node, problem: 'between double quotes, a backslash starts an escape' };
    },
  });
  return found;
}

/** Where the first key stands that its map has already. */
function findRepeatedKey(document: Document): number | undefined {
  let found: number | undefined;
  visit(document, {
    Map(_, { items }) {
      const seen = new Set<unknown>();
      for (const { key } of items) {
        if (!isScalar(key)) continue;
        if (seen.has(key.value)) found = Math.min(found ?? Infinity, key.range?.[0] ?? 0);
        seen.add(key.value);
      }
    },
  });
  return found;
}

/** So that 007 and 1.10 keep their digits. */
function keepAsWritten(node: unknown): void {
  if (!isNode(node)) return;
  visit(node, {
    Scalar(_, scalar) {
      if (scalar.value !== null) scalar.value = scalar.source ?? scalar.value;
    },
  });
}

/** Every value under the field `asText` is text. No message quotes the file, which may hold a secret. @throws UsageError */
export function parseYaml(text: string, asText?: string): unknown {
  const lineCounter = new LineCounter();
  const document = parseDocument(text, { ...YAML_OPTIONS, lineCounter });
  const space = findOddSpace(document, text);
  if (space !== undefined) {
    const code = text.charCodeAt(space).toString(16).toUpperCase().padStart(4, '0');
    const { line, col } = lineCounter.linePos(space);
    throw new UsageError(
      `line ${line}: character ${col} is a no-break or other special space (U+${code}), as pasted text often has. Replace each with a plain space.`,
    );
  }
  const [error] = document.errors;
  const repeated = findRepeatedKey(document);
  if (repeated !== undefined && repeated < (error?.pos[0] ?? Infinity))
    throw new UsageError(`line ${lineCounter.linePos(repeated).line}: this field is given twice. Remove one.`);
  if (error)
    throw new UsageError(`line ${lineCounter.linePos(error.pos[0]).line}: ${PROBLEMS[error.code] ?? OTHERWISE}`);
  const misread = findMisread(document, text);
  if (asText) keepAsWritten(document.get(asText, true));
  if (!misread) return document.toJS();
  throw new UsageError(`line ${lineCounter.linePos(misread.node.range?.[0] ?? 0).line}: ${misread.problem}. ${REMEDY}`);
}
