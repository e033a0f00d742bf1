import { isMap, isNode, isScalar, isSeq, parseDocument } from 'yaml';
import { YAML_OPTIONS } from '../yaml-text.js';
import { firstFew, type Finding } from './schema-messages.js';

/** What follows `step` in a path such as `lookups.asset.input`. Undefined if the path does not start with it. */
function after(step: unknown, path: string): string | undefined {
  return `${path}.`.startsWith(`${step}.`) ? path.slice(String(step).length + 1) : undefined;
}

/** Where the deepest part of the path that exists begins. A list's item goes by its number, its name or a field of it. */
function offsetOf(node: unknown, path: string): number | undefined {
  if (path === '') return undefined;
  // A column's name may hold a dot, so the longest name that fits is meant.
  const [field] = (isMap(node) ? node.items : [])
    .flatMap(({ key, value }) => {
      const rest = isScalar(key) ? after(key.value, path) : undefined;
      return isScalar(key) && rest !== undefined ? { key, value, rest } : [];
    })
    .sort((a, b) => a.rest.length - b.rest.length);
  if (field) return offsetOf(field.value, field.rest) ?? field.key.range?.[0];
  const items = isSeq(node) ? node.items.filter(isNode) : [];
  for (const [index, item] of items.entries()) {
    const rest = after(index, path) ?? (isMap(item) ? after(item.get('name'), path) : undefined);
    if (rest !== undefined) return offsetOf(item, rest) ?? item.range?.[0];
  }
  const candidates = items.flatMap((item) => offsetOf(item, path) ?? []);
  return candidates.length === 1 ? candidates[0] : undefined;
}

/** Each entry of a `forEach` may have the same mistake. */
let lastParsed: { text: string; contents: unknown } | undefined;

/** The first few problems, each after its line if the file has its field and several lines. */
export function withLines(text: string, findings: Finding[]): string {
  if (lastParsed?.text !== text)
    lastParsed = {
      text,
      contents: text.trim().includes('\n') ? parseDocument(text, YAML_OPTIONS).contents : undefined,
    };
  const { contents } = lastParsed;
  return firstFew(findings, ({ problem, field }) => {
    const offset = offsetOf(contents, field);
    return offset === undefined ? problem : `line ${text.slice(0, offset).split('\n').length}: ${problem}`;
  }).join('\n  ');
}

/** For a problem of the form "field: what is wrong". */
export function asFinding(problem: string): Finding {
  return { problem, field: problem.split(': ')[0] ?? '' };
}

export function withLine(text: string, problem: string): string {
  return withLines(text, [asFinding(problem)]);
}
