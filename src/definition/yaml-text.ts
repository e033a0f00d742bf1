import { isScalar, LineCounter, parseDocument, visit, type Document, type Node } from 'yaml';
import { UsageError } from '../errors.js';

const REMEDY = "Put the value in single quotes, as in pattern: '*.csv'.";

/** The errors that a value such as %d.%m.%Y, a comma, "C:\data" or ${X} between braces causes. */
const FROM_MISSING_QUOTES =
  /^(BAD_SCALAR_START|BAD_DQ_ESCAPE|BAD_ALIAS|UNEXPECTED_TOKEN|MISSING_CHAR|TAG_RESOLVE_FAILED)$/;

/** The first value that YAML accepts, but not as its writer meant it. */
function findMisread(document: Document, text: string): { node: Node; problem: string } | undefined {
  let found: { node: Node; problem: string } | undefined;
  visit(document, {
    Alias(_, node) {
      if (!node.resolve(document)) found ??= { node, problem: 'YAML takes a value that starts with * for an alias' };
    },
    Pair(_, { key: node, value }) {
      if (isScalar(node) && value === null && /^[^(]*\)$/.test(String(node.value)))
        found ??= { node, problem: 'between braces, a comma ends the value' };
    },
    Scalar(_, node) {
      if (node.type === 'QUOTE_DOUBLE' && /^"([A-Za-z]:|\.\.?)\\[^\\]/.test(text.slice(node.range?.[0])))
        found ??= { node, problem: 'between double quotes, a backslash starts an escape' };
    },
  });
  return found;
}

/** No message quotes the text, which may hold a secret. @throws UsageError */
export function parseYaml(text: string): unknown {
  const lineCounter = new LineCounter();
  const document = parseDocument(text, { logLevel: 'error', lineCounter });
  const [error] = document.errors;
  if (error) {
    const remedy = FROM_MISSING_QUOTES.test(error.code) ? ` ${REMEDY}` : '';
    throw new UsageError(`${error.message.split(':\n\n')[0]}.${remedy}`);
  }
  const misread = findMisread(document, text);
  if (!misread) return document.toJS();
  throw new UsageError(`line ${lineCounter.linePos(misread.node.range?.[0] ?? 0).line}: ${misread.problem}. ${REMEDY}`);
}
