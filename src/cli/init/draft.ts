import { stringify } from 'yaml';
import type { Unpivot } from '../../definition/unpivot.js';
import type { OpenQuestion } from '../../sources/files/survey.js';
import type { Column, Relation } from '../../workspace/relation.js';

/** What `init` has found out about a source. */
export interface Draft {
  /** The fields under `source`. */
  source: Record<string, unknown>;
  questions?: OpenQuestion[];
  notices?: string[];
  columns: Column[];
  /** Empty if the user must choose one. */
  key: string[];
  /** Keys that are unique in the sample, but that later rows may break. */
  candidates?: string[][];
  /** What the user should check about a proposed key. */
  keyNotice?: string;
  /** Columns that the key needs from the path. */
  prepare?: Record<string, string>;
  unpivot?: Pick<Unpivot, 'keep' | 'name' | 'value'>;
  /** What to write instead, if each column is a tag. */
  offer?: Required<Pick<Draft, 'unpivot' | 'key'>>;
  /** The rows to show, as they would be read. */
  rows?: Relation;
}

const json = JSON.stringify;

/** Names and values from a file must not end the comment. */
function comment(text: string, indent = ''): string {
  return `${indent}# ${text.replace(/[\p{Cc}\u2028\u2029]/gu, ' ')}`;
}

function fieldLines(fields: object): string[] {
  return Object.entries(fields).map(([name, value]) => `${name}: ${name === 'type' ? value : json(value)}`);
}

/** What `init` says of the key. */
export function keyAdvice({ key, candidates = [], keyNotice }: Draft): string[] {
  if (key.length > 0) return keyNotice ? [keyNotice] : [];
  return [
    'No key is sure to hold for later rows. Name the columns that identify a row.',
    ...(candidates.length > 0 ? ['These are unique in the rows that were read:'] : []),
    ...(candidates.length > 0 ? candidates : [[]]).map((candidate) => `key: ${json(candidate)}`),
    'If rows are only ever added, and none comes twice, give the target mode: append instead.',
  ];
}

export function unpivotAdvice({ offer }: Draft): string[] {
  if (!offer) return [];
  return [
    'The source seems to have a column for each tag. For a row for each cell, write these in place of key:',
    ...fieldLines(offer),
  ];
}

/** Without a key, the pipeline is refused until the user has chosen, since appending would double rows that come twice. */
export function pipelineText(name: string, draft: Draft, schemaFile: string): string {
  const { source, questions = [], notices = [], columns, key, prepare = {} } = draft;
  const input = columns.find((column) => String(column.type) === 'VARCHAR' && !key.includes(column.name)) ?? columns[0];
  const table = `dbo.${name.replace(/\W/g, '_').replace(/^(?=\d)/, '_')}_context`;
  const lines = [
    `# yaml-language-server: $schema=${schemaFile}`,
    '#',
    "# The source's columns:",
    ...columns.map((column) => comment(`  ${json(column.name)}: ${column.type}`)),
    `name: ${json(name)}`,
    'source:',
    ...fieldLines(source).map((line) => `  ${line}`),
    ...questions
      .flatMap(({ reason, choices }) => [reason, ...choices.flatMap(fieldLines)])
      .map((line) => comment(line, '  ')),
    ...notices.map((notice) => comment(notice, '  ')),
    ...(draft.unpivot ? fieldLines({ unpivot: draft.unpivot }) : []),
    ...(Object.keys(prepare).length > 0
      ? ['prepare:', stringify(prepare, { lineWidth: 0 }).trimEnd().replace(/^/gm, '  ')]
      : []),
    ...keyAdvice(draft).map((line) => comment(line)),
    ...(key.length > 0 ? [`key: ${json(key)}`] : []),
    ...unpivotAdvice(draft).map((line) => comment(line)),
    '# lookups:',
    '#   - name: asset',
    '#     query: SELECT t.tag, a.asset_id FROM Tag t, names, Asset a WHERE MATCH(t-(names)->a)',
    comment(`    input: { ${json(draft.unpivot?.name ?? input?.name)}: tag }`),
    '#     output: { context_asset: asset_id }',
    'targets:',
    `  - { type: sql, table: ${table} }`,
  ];
  return `${lines.join('\n')}\n`;
}
