/** Puts the values of a `forEach` entry into a text, so that each stays a value whatever the text is: SQL, a path or a pattern. */
import { UsageError } from '../../errors.js';

/** Every name that some entry of the file gives. It is undefined where this entry lacks it. */
export type Variables = Map<string, string | undefined>;

export const VARIABLE = /\$\{([\w.-]+)\}/g;
const SETTING_OR_SECRET = /\$\{(secret:)?[\w.-]+\}/g;

/** Gives the value as it must be written at this offset of the text, or what is wrong with it. */
type Rule = (value: string, offset: number, text: string) => string | { problem: string };

const QUOTED = String.raw`--.*|/\*[^]*?\*/|'[^']*'|"[^"]*"`;
const T_SQL_PIECES = new RegExp(String.raw`${QUOTED}|\[(?:[^\]]|\]\])*\]`, 'g');
const DUCKDB_PIECES = new RegExp(String.raw`\b[eE]'(?:\\.|''|[^'\\])*'|\$(\w*)\$(?!\{)[^]*?\$\1\$|${QUOTED}`, 'g');
const CLOSING_QUOTES: Record<string, string> = { "'": "'", '"': '"', '[': ']' };

/** A setting is filled in later, as if the file had named it in this place. */
const ownText = (value: string): string => value.replace(SETTING_OR_SECRET, 'x');

function inSql(pieces: RegExp, bare: RegExp): Rule {
  return (value, offset, text) => {
    const around = [...text.matchAll(pieces)].find(
      ({ index, 0: piece }) => index < offset && offset < index + piece.length,
    );
    const opening = around?.[0][0] ?? '';
    const quote = CLOSING_QUOTES[opening];
    if (quote) return value.replaceAll(quote, quote + quote);
    const isComment = opening === '-' || opening === '/';
    // Two hyphens would begin a comment.
    const isSafe = isComment
      ? !/[*/]/.test(value)
      : bare.test(ownText(value)) && !`${text[offset - 1]}${value}`.startsWith('--');
    return isSafe
      ? value
      : {
          problem:
            'is not a plain word or number, and would be read as SQL. Put it between single quotes, or quote the name that it is part of',
        };
  };
}

/** A value that is the whole text has nothing to break out of. */
function asPart(rule: Rule): Rule {
  return (value, offset, text) => (/^\$\{[\w.-]+\}$/.test(text) ? value : rule(value, offset, text));
}

function refusing(signs: RegExp, what: string): Rule {
  const problem = `${what}. Change the value, or let one variable give the whole field`;
  return asPart((value) => (signs.test(ownText(value)) ? { problem } : value));
}

const WORD_OR_NUMBER = /^([\p{L}\p{N}_]+|-?\d+(\.\d+)?)$/u;
const inTSql = inSql(T_SQL_PIECES, WORD_OR_NUMBER);

const inPart = refusing(
  /^$|(^|\/)\.\.?(\/|$)|[\\?#%]/,
  'would lead to another place, since it is empty or has .., \\, ?, # or %',
);
/** A value at the start says where the path begins. */
const inPath: Rule = (value, offset, text) => (offset === 0 && value !== '' ? value : inPart(value, offset, text));

/** By the field's path. Any other text takes a value as it is. */
const RULES: [RegExp, Rule][] = [
  [/^(where$|prepare\.|derive\.)/, inSql(DUCKDB_PIECES, WORD_OR_NUMBER)],
  [/^(source|lookups\.\d+)\.query$/, inTSql],
  [/^(source|targets\.\d+(\.from|\.to|\.summaries\.\d+)?)\.table$/, asPart(inSql(T_SQL_PIECES, /^[\p{L}\p{N}_-]+$/u))],
  [/^(source(\.collect)?|(lookups|targets)\.\d+)\.(url|queryFile|path|archive)$/, inPath],
  [/^source\.(pattern|members)$/, refusing(/[*?[\]{}()!|\\]/, 'has a sign that means something in a pattern')],
  [
    /^connections\.[^.]+$/,
    refusing(/[;'"{}]/, 'has a semicolon, quote or brace, which a connection string would not take as text'),
  ],
];

function fill(text: string, variables: Variables, rule: Rule | undefined): string {
  return text.replace(VARIABLE, (reference, name: string, offset: number) => {
    if (!variables.has(name)) return reference;
    const value = variables.get(name);
    if (value === undefined)
      throw new UsageError(`this entry of forEach has no ${name}. Give every entry a value for it.`);
    const written = rule?.(value, offset, text) ?? value;
    if (typeof written === 'string') return written;
    throw new UsageError(`the value of ${name} in this entry of forEach ${written.problem}.`);
  });
}

/** `field` is a path such as `lookups.0.query`. What no entry names is left for the settings. @throws UsageError */
export function fillText(text: string, variables: Variables, field = ''): string {
  return fill(text, variables, RULES.find(([path]) => path.test(field))?.[1]);
}

/** For the text of a `queryFile`, in which no setting is expanded. @throws UsageError */
export function fillQuery(text: string, variables: Variables): string {
  const filled = fill(text, variables, inTSql);
  const [left] =
    filled.replace(T_SQL_PIECES, (piece) => (/^[-/]/.test(piece) ? '' : piece)).match(SETTING_OR_SECRET) ?? [];
  if (left)
    throw new UsageError(
      `the query has ${left}, and a query file takes only plain values of forEach. Give it one in every entry.`,
    );
  return filled;
}
