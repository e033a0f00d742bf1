import type { OpenQuestion } from '../../sources/files/survey.js';
import type { Column, Relation } from '../../workspace/relation.js';

/** What `init` has found out about a source. */
export interface Draft {
  /** The fields under `source`. */
  source: Record<string, unknown>;
  questions?: OpenQuestion[];
  notices?: string[];
  columns: Column[];
  key: string[];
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

export function pipelineText(
  name: string,
  { source, questions = [], notices = [], columns, key }: Draft,
  schemaFile: string,
): string {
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
    ...(key.length > 0
      ? [`key: ${json(key)}`]
      : [
          '# No column looks like a key. Name one to follow updates and deletes, and remove mode: append.',
          '# key: []',
        ]),
    '# lookups:',
    '#   - name: asset',
    '#     query: SELECT t.tag, a.asset_id FROM Tag t, names, Asset a WHERE MATCH(t-(names)->a)',
    comment(`    input: { ${json(input?.name)}: tag }`),
    '#     output: { context_asset: asset_id }',
    '# Stops a step that would delete, or take all context from, more than a fifth of the rows.',
    'targets:',
    `  - { type: sql, table: ${table}${key.length > 0 ? '' : ', mode: append'} }`,
  ];
  return `${lines.join('\n')}\n`;
}
